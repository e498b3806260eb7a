"""Markdown tables as a reader sees them."""

from tests.manual.pages import PARSER


def rows_in(markdown, heading=None):
    """The rows of every table, or of those under a heading, as text by header."""
    rows, title, previous, cells = [], None, None, []
    for token in PARSER.parse(markdown):
        text = "".join(c.content for c in token.children or () if c.type in ("text", "code_inline"))
        if previous == "heading_open":
            title = text
        elif previous in ("th_open", "td_open"):
            cells.append(text)
        elif token.type == "thead_close":
            headers, cells = cells, []
        elif token.type == "tr_close" and previous == "td_close":
            rows += [dict(zip(headers, cells, strict=True))] * (heading in (None, title))
            cells = []
        previous = token.type
    return rows
