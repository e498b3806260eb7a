"""The protocol's terms. They never change: other terms would get another `VERSION`."""

import functools
import itertools
from typing import Any, NamedTuple

from shepherd_gym.conditions.keywords import OFF
from shepherd_gym.engine.config import load_source
from shepherd_gym.models.registry import MIXED
from shepherd_training.evaluation.agents import SavedAgent, parse_agent
from shepherd_training.experiments.sweeps.trials import Trial, plan_trials
from shepherd_training.runs import Run
from shepherd_training.tasks.task import UNSEEN_FLOCKS, Task

VERSION = 1
BUDGET = 5_000_000
"""Steps of the env that one dog may learn from."""
SEEDS = range(3)
EPISODES = 100
SCENARIOS = {name.lower(): f"Shepherd-{name}-v0" for name in ("Gather", "Pen", "Course", "Shed")}

_SCENARIO, _SEED = "{job}", "{seed}"
_FREE_KEYWORDS = ("reward", "num_threads")


class Cell(NamedTuple):
    scenario: str
    flock: str

    @property
    def is_unseen(self) -> bool:
        return self.flock in UNSEEN_FLOCKS


def cells() -> list[Cell]:
    """Each scenario on its training flocks, and but for Shed on the unseen ones."""
    return [
        Cell(scenario, flock)
        for scenario, env_id in SCENARIOS.items()
        for flock in (*Task(env_id).flocks, *UNSEEN_FLOCKS * (scenario != "shed"))
    ]


def agents_by_run(pattern: str) -> list[dict[str, str]]:
    """Each scenario's agent in each run. A pattern without a seed stands for a single run."""
    return [
        {
            scenario: pattern.replace(_SCENARIO, scenario).replace(_SEED, str(seed))
            for scenario in SCENARIOS
        }
        for seed in (SEEDS if _SEED in pattern else SEEDS[:1])
    ]


def plan_protocol(runs: list[dict[str, str]]) -> list[Trial]:
    """Run by run, a trial for each of the `cells`."""
    return [
        trial
        for agents in runs
        for scenario, flock in cells()
        for trial in plan_trials(
            Task(SCENARIOS[scenario], {"flock": flock}), [agents[scenario]], 0, {}
        )
    ]


def stored_runs(runs: list[dict[str, str]]) -> dict[str, list[Run]]:
    """The agents' runs, by scenario. Another zip in a run's folder does not count as its dog."""
    found: dict[str, list[Run]] = {}
    for agents in runs:
        for scenario, agent in agents.items():
            match parse_agent(agent):
                case SavedAgent(path, Run() as run):
                    if path in (run.policy_path, run.checkpoint_path):
                        found.setdefault(scenario, []).append(run)
    return found


def departures(runs: list[dict[str, str]]) -> list[str]:
    """The terms that the agents are known to break, and those that cannot be checked."""
    stored = stored_runs(runs)
    found = [] if len(runs) == len(SEEDS) else [f"There is one run, and not {len(SEEDS)}."]
    if unknown := [scenario for scenario in SCENARIOS if len(stored.get(scenario, ())) < len(runs)]:
        found.append(f"No run folder tells how the dogs for {', '.join(unknown)} were trained.")
    if any(parse_agent(agent).constants.get("action_repeat") for agent in runs[0].values()):
        found.append("The dogs do not decide at the default action_repeat.")
    for scenario, own in stored.items():
        if len({run.seed for run in own}) < len(own):
            found.append(f"The dogs for {scenario} share a training seed.")
        found += [f"{run.folder} {fault}." for run in own for fault in _faults(scenario, run)]
    return list(dict.fromkeys(found))


def _faults(scenario: str, run: Run) -> list[str]:
    defaults = _default_values(SCENARIOS[scenario])
    changed = [
        name
        for name, value in run.task.world.items()
        if name not in _FREE_KEYWORDS and value not in defaults.get(name, [None])
    ]
    taken, recipe = run.steps_taken(), run.hyperparameters
    allowed = f"and {BUDGET:,} are allowed"
    faults = {
        f"was trained on {run.task.name}": run.task.name != SCENARIOS[scenario],
        f"was trained with {', '.join(changed)} set": changed,
        f"has the seed {run.seed}, and not one of {list(SEEDS)}": run.seed not in SEEDS,
        f"had {taken:,} steps, {allowed}": taken > BUDGET,
        f"is set to train for {run.steps:,} steps, {allowed}": run.steps > BUDGET >= taken,
        "had a teacher": "imitation" in recipe,
        "began with trained weights": "from" in recipe,
        "met other levels, starts or flocks": run.randomised_flocks or run.curriculum != [[{}]],
    }
    return [fault for fault, applies in faults.items() if applies]


@functools.cache
def _default_values(env_id: str) -> dict[str, list[Any]]:
    """The values of keywords that leave the env as it is. For any other, only None does."""
    task = Task(env_id)
    scenario: Any = load_source(task.model)
    presets = vars(OFF) | scenario.levels[task.level]
    return {
        # None would switch off a condition that the level has.
        **{name: [v, None] if v == vars(OFF).get(name) else [v] for name, v in presets.items()},
        "hold": [None, presets.get("hold", 0)],
        "level": [None, task.level],
        "flock": [None, MIXED, [MIXED], *map(list, itertools.permutations(task.flocks))],
        "num_dogs": [1],
        "params": [None, {}],
        "obstacles": [None, []],
    }
