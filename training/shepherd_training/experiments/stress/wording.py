"""Stress tests as a table and a few sentences."""

from collections.abc import Iterator, Mapping, Sequence

from shepherd_gym.core.checks import printable
from shepherd_training.evaluation.agents import SavedAgent, parse_agent
from shepherd_training.evaluation.metrics import format_metric
from shepherd_training.experiments.stress.cells import PATIENCE
from shepherd_training.experiments.stress.profiles import Profile
from shepherd_training.tasks.values import as_command, as_set_options

_TITLES = {
    "mean": "Mean",
    "worst": "Worst",
    "mean_inside": "Mean inside",
    "mean_outside": "Mean outside",
    "mean_in_time": "Mean in time",
}
_MARKS = {True: "* ", False: ""}
_RATE = "success_rate"


def table(profiles: Sequence[Profile]) -> tuple[list[str], list[list[str]]]:
    """Its headers and rows: a column for each agent, since the conditions are too many to fit."""
    columns = list(map(_column, profiles))
    rows = [[title, *(column[title] for column in columns)] for title in columns[0]]
    headers = ["Condition", *(profile.agent for profile in profiles)]
    return headers, [row for row in rows if any(cell != "-" for cell in row[1:])]


def legend(profiles: Sequence[Profile]) -> Iterator[str]:
    limit = profiles[0].plain_limit
    if isinstance(limit, Mapping):
        most = ", ".join(f"{steps:,} on {printable(flock)}" for flock, steps in limit.items())
    else:
        most = f"{limit:,}"
    yield (
        f"An episode may last {PATIENCE} times the usual limit. It is in time if its completion "
        f"step is at most {most}."
    )
    if any(profile.inside for profile in profiles):
        yield "A * marks a condition inside the dog's training. Its others are outside."


def replay_advice(profile: Profile) -> Iterator[str]:
    """How to film the first episode that the agent fails under its worst condition, if any."""
    result = profile.by_condition[profile.worst]
    if result.episodes.success.all():
        return
    yield f"To watch {profile.agent} fail under {profile.worst}:"
    seed = result.seeds[result.episodes.success.argmin()]
    words = ["shepherd", "record", profile.env_id, "--agent", profile.agent, "--seed", str(seed)]
    settings = as_set_options(result.trial.task.keywords)
    yield "  " + as_command([*words, *settings, "--out", "failure.gif"])
    agent = parse_agent(profile.agent)
    if isinstance(agent, SavedAgent) and (agent.run is None or profile.worst == "none"):
        yield "  torch rounds one episode otherwise than a batch, so the film may go another way."


def _column(profile: Profile) -> dict[str, str]:
    marks = {name: _MARKS[inside] for name, inside in profile.inside.items()}
    estimates = profile.rates | {_TITLES[name]: at for name, at in profile.overall().items()}
    cells = {name: marks.get(name, "") + format_metric(_RATE, at) for name, at in estimates.items()}
    return cells | {"Episodes each": f"{profile.episodes:,}"}
