"""What `shepherd benchmark --stress` prints and draws."""

import re
from collections.abc import Sequence
from pathlib import Path

from shepherd_gym.core.checks import printable
from shepherd_training.cli import output
from shepherd_training.experiments.stress.profiles import Profile
from shepherd_training.experiments.stress.wording import legend, replay_advice, table

_AGENTS_IN_A_TABLE = 3  # more would be too wide for a terminal


def print_profiles(profiles: Sequence[Profile]) -> None:
    """Of agents on one task."""
    for first in range(0, len(profiles), _AGENTS_IN_A_TABLE):
        print()
        output.print_table(*table(profiles[first : first + _AGENTS_IN_A_TABLE]))
    print("", *legend(profiles), sep="\n")


def print_test(profiles: Sequence[Profile]) -> None:
    print(f"\n{profiles[0].env_id}, success with 95 % intervals")
    print_profiles(profiles)
    for profile in profiles:
        for line in replay_advice(profile):
            print(printable(line))


def draw_tests(tests: Sequence[Sequence[Profile]], folder: Path) -> None:
    """Each test holds the profiles of agents on one task."""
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
