"""The tables of `shepherd benchmark --stress`."""

import itertools
from collections.abc import Mapping, Sequence

from shepherd_gym.core.checks import printable
from shepherd_training.evaluation.agents import SavedAgent, parse_agent
from shepherd_training.evaluation.metrics import estimate_in, format_metric
from shepherd_training.experiments.benchmarking import Rows
from shepherd_training.experiments.stress.conditions import LIMIT_FACTOR
from shepherd_training.reports import output
from shepherd_training.tasks.values import as_command, as_set_options

_AGENTS_IN_A_TABLE = 3  # more would be too wide for a terminal
_LEGEND = (
    f"An episode may last {LIMIT_FACTOR} times the usual limit, and is in time within that limit.\n"
    "A * marks a condition inside a policy's training, where that is on record."
)


def print_tests(rows: Rows) -> None:
    for env_id, of_env in itertools.groupby(rows, lambda row: row["env"]):
        own = list(of_env)
        size = len({row["condition"] for row in own})
        profiles = [own[first : first + size] for first in range(0, len(own), size)]
        print(f"\n{env_id}, success with 95 % intervals")
        print_profiles(profiles)
        for profile in profiles:
            _print_record_command(profile)


def print_profiles(profiles: Sequence[Rows]) -> None:
    """Print a column for each agent's rows on one task: the conditions are too many to fit."""
    for first in range(0, len(profiles), _AGENTS_IN_A_TABLE):
        shown = profiles[first : first + _AGENTS_IN_A_TABLE]
        columns = list(map(_column, shown))
        rows = [[title, *(column[title] for column in columns)] for title in columns[0]]
        rows = [row for row in rows if set(row[1:]) != {"-"}]
        print()
        output.print_table(["Condition", *(profile[0]["agent"] for profile in shown)], rows)
    print(f"\n{_LEGEND}")


def _column(profile: Rows) -> dict[str, str]:
    column, first = {}, profile[0]
    for row in profile:
        rate = format_metric("success_rate", estimate_in(row, "success_rate"))
        column[row["condition"]] = "* " * bool(row["inside_training"]) + rate
    overall = first["overall"]
    for name in (name for name in overall if f"{name}_interval" in overall):
        rate = format_metric("success_rate", estimate_in(overall, name))
        column[name.replace("_", " ").capitalize()] = rate
    column["Episodes each"] = f"{first['episodes']:,}"
    if isinstance(limit := first["usual_limit"], Mapping):
        return column | {f"Usual limit, {flock}": f"{steps:,}" for flock, steps in limit.items()}
    return column | {"Usual limit": f"{limit:,}"}


def _print_record_command(profile: Rows) -> None:
    """Print the command that records the agent's first failure under its worst condition."""
    worst, seed = profile[0]["overall"]["worst_condition"], profile[0]["first_failure"]
    if seed is None:
        return
    row = next(row for row in profile if row["condition"] == worst)
    words = ["shepherd", "record", row["env"], "--agent", row["agent"], "--seed", str(seed)]
    words += [*as_set_options(row["keywords"]), "--out", "failure.gif"]
    print(printable(f"To watch {row['agent']} fail under {worst}:"))
    print(printable(f"  {as_command(words)}"))
    agent = parse_agent(row["agent"])
    if isinstance(agent, SavedAgent) and (agent.run is None or worst == "none"):
        print("  torch rounds one episode otherwise than a batch, so the video may go another way.")
