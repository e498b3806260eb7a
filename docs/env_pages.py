"""Write a page for each id into docs/envs: `python -m docs.env_pages`.

The facts come from the envs themselves and from docs/results. The words are in that folder.
"""

import math
import textwrap
from pathlib import Path

import gymnasium as gym

from docs.tables import WORDS
from shepherd_gym.core.files import write_text
from shepherd_gym.models.registry import MIXED
from shepherd_gym.registry import _BUILT_IN, _SCENARIOS
from shepherd_training.experiments.leaderboard import scenarios, tables
from shepherd_training.experiments.leaderboard.standings import read_standings
from shepherd_training.reports.tables import markdown_table, tabulate
from shepherd_training.tasks.task import short_name

FOLDER = Path(__file__).with_name("envs")
MAKING = '```python\nimport gymnasium as gym\nimport shepherd_gym\n\nenv = gym.make("{}")\n```'


RESULTS = (
    "{}\n\nThis is the success on test episodes, in per cent, and × is the ratio of the steps to "
    "those of `scripted`. The [leaderboard](../leaderboard.md#{}) has each flock."
)


def page(env_id, standing):
    env, name = gym.make(env_id).unwrapped, short_name(env_id)
    kind = "scenario" if env_id in _SCENARIOS else "paper"
    own = WORDS["envs"][name]
    words = WORDS["usual"] | WORDS["envs"].get(own.get("like"), {}) | own
    numbers = numbers_of(env.simulation.sub_simulations[0])
    said = {key: text.format(**numbers, success="{success}") for key, text in words.items()}
    said["end"] = said["end"].replace("{success}", said.get("success", ""))
    facts = {
        "id": env_id,
        "page": name.lower(),
        "making": MAKING.format(env_id),
        "action_shape": env.action_space.shape,
        "observation_shape": env.observation_space.shape,
        "entries": entry_table(env.layout, WORDS["entries"][kind], numbers),
        "terms": term_table(
            env.simulation.sub_simulations[0], WORDS["terms"] | WORDS["terms"][kind]
        ),
        "keywords": keyword_table(env, said["keywords"].split()),
        "results": result_table(standing),
    }
    if kind == "scenario":
        limits = (
            (at.scenario.step_limit(), at.components.flock_name)
            for at in env.simulation.sub_simulations
        )
        *most, last = (f"{steps:,} on `{flock}`" for steps, flock in limits)
        facts["limits"] = f"{', '.join(most)} and {last}"
        facts["results"] = RESULTS.format(facts["results"], name.lower())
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


def entry_table(layout, meanings, numbers):
    rows, first = [], 0
    for name, shape in layout.items():
        last = first + math.prod(shape) - 1
        place = f"{first}" if first == last else f"{first}–{last}"
        rows.append([place, f"`{name}`", *(text.format(**numbers) for text in meanings[name])])
        first = last + 1
    return markdown_table(["Index", "Name", "Meaning", "Unit"], rows)


def term_table(simulation, meanings):
    weights = simulation.reward.weights.items()
    rows = [[f"`{name}`", f"{weight:g}", meanings[name]] for name, weight in weights if weight]
    return markdown_table(["Term", "Weight", "A step's value"], rows)


def keyword_table(env, names):
    values = {name: MIXED if name == "flock" else getattr(env, name) for name in names}
    rows = [[f"`{name}`", f"`{value!r}`".replace("'", '"')] for name, value in values.items()]
    return markdown_table(["Keyword", "Default"], rows)


def result_table(standing):
    if standing.board.is_scenario:
        rows = [
            {"Level": row["Level"], "Agent": row["Agent"], "Success": row["mixed"]}
            for row in scenarios.scenario_rows(standing)
        ]
    else:
        rows = [tables.metrics_row(standing, entry) for entry in standing.entries]
    return markdown_table(*tabulate(rows))


def wrapped(part):
    if (part := part.strip()).startswith(("|", "```", "!", "<", "env =")):
        return part
    return textwrap.fill(part, 104, break_long_words=False, break_on_hyphens=False)


def pages():
    """The text of each, by its path."""
    standings = {each.board.name: each for each in read_standings(FOLDER.with_name("results"))}
    names = {env_id: short_name(env_id) for env_id in (*_BUILT_IN, *_SCENARIOS)}
    return {FOLDER / f"{at.lower()}.md": page(key, standings.get(at)) for key, at in names.items()}


if __name__ == "__main__":
    for path, text in pages().items():
        write_text(path, text)
