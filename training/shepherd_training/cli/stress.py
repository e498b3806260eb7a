"""The tables and charts of `shepherd benchmark --stress`."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from shepherd_gym.core.checks import printable
from shepherd_training.evaluation.agents import SavedAgent, parse_agent
from shepherd_training.evaluation.metrics import format_metric
from shepherd_training.experiments.stress.conditions import LIMIT_FACTOR
from shepherd_training.experiments.stress.profiles import Profile
from shepherd_training.reports import output
from shepherd_training.tasks.values import as_command, as_set_options

_AGENTS_IN_A_TABLE = 3  # more would be too wide for a terminal
_LEGEND = (
    f"An episode may last {LIMIT_FACTOR} times the usual limit, and is in time within that limit.\n"
    "A * marks a condition inside a policy's training, where that is on record."
)


def print_profiles(profiles: Sequence[Profile]) -> None:
    """Print a column for each agent on one task, since the conditions are too many to fit."""
    for first in range(0, len(profiles), _AGENTS_IN_A_TABLE):
        shown = profiles[first : first + _AGENTS_IN_A_TABLE]
        columns = list(map(_column, shown))
        rows = [[title, *(column[title] for column in columns)] for title in columns[0]]
        rows = [row for row in rows if set(row[1:]) != {"-"}]
        print()
        output.print_table(["Condition", *(profile.agent for profile in shown)], rows)
    print(f"\n{_LEGEND}")


def _column(profile: Profile) -> dict[str, str]:
    overall = {name.replace("_", " ").capitalize(): at for name, at in profile.overall().items()}
    column = {
        name: "* " * profile.inside.get(name, False) + format_metric("success_rate", estimate)
        for name, estimate in (profile.rates | overall).items()
    }
    column["Episodes each"] = f"{profile.episodes:,}"
    if isinstance(limit := profile.plain_limit, Mapping):
        return column | {f"Usual limit, {flock}": f"{steps:,}" for flock, steps in limit.items()}
    return column | {"Usual limit": f"{limit:,}"}


def print_test(profiles: Sequence[Profile]) -> None:
    print(f"\n{profiles[0].env_id}, success with 95 % intervals")
    print_profiles(profiles)
    for profile in profiles:
        _print_record_command(profile)


def _print_record_command(profile: Profile) -> None:
    """Print the command that records the agent's first failure under its worst condition."""
    result = profile.by_condition[profile.worst]
    if result.episodes.success.all():
        return
    seed = result.seeds[result.episodes.success.argmin()]
    words = ["shepherd", "record", profile.env_id, "--agent", profile.agent, "--seed", str(seed)]
    words += [*as_set_options(result.trial.task.keywords), "--out", "failure.gif"]
    print(printable(f"To watch {profile.agent} fail under {profile.worst}:"))
    print(printable(f"  {as_command(words)}"))
    agent = parse_agent(profile.agent)
    if isinstance(agent, SavedAgent) and (agent.run is None or profile.worst == "none"):
        print("  torch rounds one episode otherwise than a batch, so the video may go another way.")


def draw_tests(tests: Sequence[Sequence[Profile]], folder: Path) -> None:
    """Draw the charts. Each test holds the profiles of agents on one task."""
    if not output.can_plot():
        return
    from shepherd_training.experiments.stress.drawing import draw_heat_map, draw_success_by_draw

    profiles = [profile for test in tests for profile in test]
    labels = [f"{each.env_id}: " * (len(tests) > 1) + each.agent for each in profiles]
    draw_heat_map(profiles, labels, heat_map := folder / "stress.png")
    paths = [heat_map]
    for test in tests:
        name = re.sub(r"[^\w-]", "-", f"draws-{test[0].env_id}" if len(tests) > 1 else "draws")
        if draw_success_by_draw(test, path := folder / f"{name}.png"):
            paths.append(path)
    output.tell(f"\nThe charts are {', '.join(map(str, paths))}")
