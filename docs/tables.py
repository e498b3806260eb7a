"""Fill the tables that the manual takes from the code: `python docs/tables.py [PAGE...]`.

A table stands between `<!-- parameters: module:Name -->` or `<!-- envs -->`, and `<!-- end -->`.
"""

import dataclasses
import re
import sys
from pathlib import Path

from shepherd_gym import env_ids
from shepherd_gym.checks import load_object
from shepherd_gym.registry import model_of
from shepherd_gym.settings import load_model

PAGES = sorted(Path(__file__).parent.rglob("*.md"))
BLOCK = re.compile(r"(<!-- (?:envs|parameters: (\S+)) -->\n).*?(<!-- end -->)", re.DOTALL)


def table(headers, rows):
    lines = [headers, ["---"] * len(headers), *rows]
    return "".join(
        "| " + " | ".join(c.replace("|", r"\|") for c in line) + " |\n" for line in lines
    )


def shown(value):
    if isinstance(value, float):
        return f"{value:.6g}"
    return "see text" if dataclasses.is_dataclass(value) else f"`{value!r}`".replace("'", '"')


def parameter_table(reference):
    source = load_object(reference)
    values = getattr(source, "default_params", None) or source()
    rows = []
    for field in dataclasses.fields(values):
        about, value = field.metadata, getattr(values, field.name)
        default = f"{value if type(value) is int else shown(value)} {about.get('unit', '')}"
        rows.append([f"`{field.name}`", about.get("symbol", ""), default.strip(), about["meaning"]])
    return table(["Name", "Symbol", "Default", "Meaning"], rows)


def env_table():
    rows = []
    for env_id in env_ids():
        model = load_model(model_of(env_id))
        sizes = (model.default_num_sheep, model.default_action_repeat, model.default_max_ticks)
        shepherds = ", ".join(f"`{name}`" for name in model.shepherds)
        rows.append([f"`{env_id}`", *(f"{size:,}" for size in sizes), shepherds])
    return table(["Id", "Sheep", "Action repeat", "Tick limit", "The paper's shepherds"], rows)


def filled(text):
    def fill(block):
        opening, reference, closing = block.groups()
        return f"{opening}\n{parameter_table(reference) if reference else env_table()}\n{closing}"

    return BLOCK.sub(fill, text)


if __name__ == "__main__":
    for page in map(Path, sys.argv[1:] or PAGES):
        page.write_text(filled(page.read_text(encoding="utf-8")), encoding="utf-8")
