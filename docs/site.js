// A table that is wider than a phone becomes a list of cards, one for each row. See site.css.
function fitTables() {
  const isPhone = matchMedia("(max-width: 45em)").matches;
  for (const table of document.querySelectorAll(".md-typeset table:not([class])")) {
    const titles = [...table.querySelectorAll("th")].map((cell) => cell.textContent);
    for (const cell of table.querySelectorAll("td")) cell.dataset.title = titles[cell.cellIndex];
    const room = table.closest(".md-typeset").clientWidth;
    table.toggleAttribute("data-cards", false);
    table.toggleAttribute("data-cards", isPhone && table.scrollWidth > room);
  }
}

addEventListener("load", fitTables);
addEventListener("resize", fitTables);
