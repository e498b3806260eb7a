"""Write a page for each id into docs/envs: `python -m docs.env_pages`.

The facts come from the envs themselves. The templates and the words are in that folder.
"""

import math
import textwrap
from itertools import takewhile
from pathlib import Path

import gymnasium as gym

from docs.tables import WORDS
from shepherd_gym.core.files import write_text
from shepherd_gym.models.registry import MIXED
from shepherd_gym.registry import paper_ids, scenario_ids
from shepherd_training.reports.tables import markdown_table
from shepherd_training.tasks.task import short_name

FOLDER = Path(__file__).with_name("envs")
SHARED = "Entries 0–{} are [those of {}]({}.md#observation-space), which describe {}."


def kind_of(env_id):
    return "scenario" if env_id in scenario_ids() else "paper"


def path_of(env_id):
    return FOLDER / f"{short_name(env_id).lower()}.md"


def page(env_id):
    env, name, kind = gym.make(env_id).unwrapped, short_name(env_id), kind_of(env_id)
    simulation, own = env.simulation.sub_simulations[0], WORDS["envs"][name]
    words = WORDS["usual"] | WORDS["usual"][kind] | WORDS["envs"].get(own.get("like"), {}) | own
    numbers = numbers_of(simulation)
    said = {
        key: text.format(**numbers, success="{success}")
        for key, text in words.items()
        if isinstance(text, str)
    }
    shared = [] if name == said["base"] else shared_fields(env.layout, said["base"])
    facts = {
        "id": env_id,
        "page": name.lower(),
        "making": making(env_id, env, said["keywords"].split()),
        "action_shape": env.action_space.shape,
        "observation_shape": env.observation_space.shape,
        "shared": shared_sentence(env.layout, shared, said),
        "entries": entry_table(env.layout, shared, WORDS["entries"][kind]),
        "terms": term_table(simulation, WORDS["terms"] | WORDS["terms"][kind]),
    }
    if kind == "scenario":
        *most, last = (
            f"{each.scenario.step_limit():,} on `{each.components.flock_name}`"
            for each in env.simulation.sub_simulations
        )
        facts["limits"] = f"{', '.join(most)} and {last}"
    else:
        facts["end"] = said["end"].replace("{success}", said.get("success", ""))
    template = (FOLDER / f"{kind}.template").read_text(encoding="utf-8")
    parts = template.format(**numbers | said | facts).split("\n\n")
    return "\n\n".join(filter(None, map(wrapped, parts))) + "\n"


def numbers_of(simulation):
    """All that the words may name, as text."""
    model = simulation.model
    values = vars(model.params) | {
        "sheep": model.num_sheep,
        "dogs": model.num_dogs,
        "limit": simulation.max_ticks,
        "repeat": simulation.action_repeat,
    }
    numbers = {name: value for name, value in values.items() if isinstance(value, int | float)}
    texts = {name: f"{value:,g}".replace("-", "−") for name, value in numbers.items()}
    if model.num_sheep:
        lengths = {
            "near": float(simulation.components.sensor.views["near"][0]),
            "field": model.scales.field,
            "flock": model.scales.flock_radius + model.scales.standoff,
        }
        texts |= {name: f"{value:.3g} {model.length_unit}" for name, value in lengths.items()}
    return texts


def shared_fields(layout, base):
    """The first fields, as far as they are those of the id whose page describes them."""
    theirs = gym.make(f"Shepherd-{base}-v0").unwrapped.layout
    pairs = zip(layout.items(), theirs.items(), strict=False)
    return [name for (name, _), _ in takewhile(lambda pair: pair[0] == pair[1], pairs)]


def shared_sentence(layout, shared, said):
    size = sum(math.prod(layout[name]) for name in shared)
    base = said["base"]
    return SHARED.format(size - 1, base, base.lower(), said["base_holds"]) if shared else ""


def entry_table(layout, shared, entries):
    rows = []
    for name, shape in layout.items():
        if name not in shared:
            first, size = layout.starts[name], math.prod(shape)
            place = f"{first}" if size == 1 else f"{first}–{first + size - 1}"
            meaning, bounds = entries[name]
            rows.append([place, f"`{name}`", meaning, WORDS["ranges"].get(bounds, bounds)])
    return markdown_table(["Index", "Name", "Meaning", "Range"], rows) if rows else ""


def term_table(simulation, meanings):
    weights = simulation.reward.weights.items()
    rows = [[f"`{name}`", f"{weight:g}", meanings[name]] for name, weight in weights if weight]
    return markdown_table(["Term", "Weight", "Value in a step"], rows)


def making(env_id, env, names):
    """The code that makes the env, with the defaults of these keywords."""
    values = {name: MIXED if name == "flock" else getattr(env, name) for name in names}
    arguments = [repr(env_id), *(f"{name}={value!r}" for name, value in values.items())]
    lines = "".join(f"    {argument},\n" for argument in arguments).replace("'", '"')
    imports = "import gymnasium as gym\nimport shepherd_gym"
    return f"```python\n{imports}\n\nenv = gym.make(\n{lines})\n```"


def wrapped(part):
    if (part := part.strip()).startswith(("|", "```", "!", "<", "env =")):
        return part
    return textwrap.fill(
        " ".join(part.split()), 104, break_long_words=False, break_on_hyphens=False
    )


def pages():
    """The text of each, by its path."""
    return {path_of(env_id): page(env_id) for env_id in (*paper_ids(), *scenario_ids())}


if __name__ == "__main__":
    for path, text in pages().items():
        write_text(path, text)
