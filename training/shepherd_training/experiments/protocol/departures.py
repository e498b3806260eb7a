"""The rules that agents are known to break, and those that cannot be checked."""

import itertools
from collections.abc import Sequence
from typing import Any

from shepherd_gym.conditions.keywords import OFF
from shepherd_gym.engine.config import load_source
from shepherd_gym.engine.labels import label_of
from shepherd_gym.models.registry import MIXED
from shepherd_training.evaluation.agents import SavedAgent, parse_agent
from shepherd_training.evaluation.loaded_agent import STATE
from shepherd_training.experiments.protocol.rules import BUDGET, Lineup, Rules
from shepherd_training.experiments.sweeps.trials import Trial
from shepherd_training.runs import Run, steps_in
from shepherd_training.tasks.task import Task
from shepherd_training.tasks.tracks import EARLY_STEPS, FREE_KEYWORDS
from shepherd_training.tasks.values import describe

_NEARLY_ALL = 0.9  # whole rollouts seldom fill the budget


def stored_runs(lineup: Lineup) -> dict[str, list[Run]]:
    """The agents' runs, by task. Another zip in a run's folder does not count as its policy."""
    found: dict[str, list[Run]] = {}
    for agents in lineup:
        for name, agent in agents.items():
            match parse_agent(agent):
                case SavedAgent(path, Run() as run):
                    if path in (run.policy_path, run.checkpoint_path):
                        found.setdefault(name, []).append(run)
    return found


def in_training(rules: Rules, lineup: Lineup) -> list[str]:
    stored, count, due = stored_runs(lineup), len(lineup), len(rules.seeds)
    runs = "is one run" if count == 1 else f"are {count} runs"
    found = [] if count == due else [f"There {runs}, and not {due}."]
    if unknown := [name for name in rules.tasks if len(stored.get(name, ())) < count]:
        found.append(f"No run folder tells how the dogs for {', '.join(unknown)} were trained.")
    if any(parse_agent(agent).constants.get("action_repeat") for agent in lineup[0].values()):
        found.append("The dogs do not decide at the default action_repeat.")
    for name, own in stored.items():
        if len({run.seed for run in own}) < len(own):
            found.append(f"The dogs for {name} share a training seed.")
        if rules.track and len({run.method for run in own}) > 1:
            found.append(f"The runs for {name} differ in more than their seed.")
        if rules.track and (steps := min(run.steps for run in own)) < _NEARLY_ALL * BUDGET:
            found.append(f"A run for {name} used only {steps:,} of its {BUDGET:,} steps.")
        faults = ((run, fault) for run in own for fault in _faults(rules, rules.tasks[name], run))
        found += [f"{run.folder} {fault}." for run, fault in faults]
    return list(dict.fromkeys(found))


def in_senses(trials: Sequence[Trial]) -> list[str]:
    """On a track, where an agent senses otherwise than the env is set to."""
    found = []
    for trial in trials:
        due = label_of(trial.task.components()[0].spaces(1)[0])
        due.pop("action_repeat", None)
        if trial.senses["observation"] == STATE:
            found.append(f"{trial.agent} can read the state, and not only the observation.")
        elif other := {k: v for k, v in trial.senses.items() if due.get(k) != v}:
            found.append(f"{trial.agent} senses with {describe(other)}, which the track does not.")
        elif lacking := [name for name in due if name not in trial.senses]:
            found.append(f"{trial.agent} senses without the track's {lacking[0]}.")
    return list(dict.fromkeys(found))


def in_early(lineup: Lineup) -> list[str]:
    agents = (parse_agent(agent) for agents in lineup for agent in agents.values())
    return [
        f"{agent.path} had {steps:,} steps, and an early policy may have {EARLY_STEPS:,}."
        for agent in agents
        if isinstance(agent, SavedAgent) and (steps := steps_in(agent.path)) > EARLY_STEPS
    ]


def _faults(rules: Rules, task: Task, run: Run) -> list[str]:
    allowed = _allowed_values(task)
    given, free = dict.fromkeys(task.keywords) | dict(run.task.keywords), {*FREE_KEYWORDS}
    if rules.track is None:
        free |= {"reward", *run.task.senses}
    changed = [k for k, v in given.items() if k not in free and v not in allowed.get(k, [None])]
    taken, recipe = run.steps_taken(), run.hyperparameters
    budget = f"and {BUDGET:,} are allowed"
    faults = {
        f"was trained on {run.task.name}": run.task.name != task.name,
        f"was trained with {', '.join(changed)} set otherwise": changed,
        f"has the seed {run.seed}, and not one of {rules.seeds}": run.seed not in rules.seeds,
        f"had {taken:,} steps, {budget}": taken > BUDGET,
        f"is set to train for {run.steps:,} steps, {budget}": run.steps > BUDGET >= taken,
        "had a teacher": "imitation" in recipe,
        "began with trained weights": "from" in recipe,
        "met other levels, starts or flocks": run.randomised_flocks or run.curriculum != [[{}]],
    }
    return [fault for fault, applies in faults.items() if applies]


def _allowed_values(task: Task) -> dict[str, list[Any]]:
    """The values of keywords that leave the task as it is. For any other, only None does."""
    scenario: Any = load_source(task.model)
    presets, plain = vars(OFF) | scenario.levels[task.level], Task(task.env_id)
    defaults: dict[str, list[Any]] = {
        # None would switch off a condition that the level has.
        **{name: [v, None] if v == vars(OFF).get(name) else [v] for name, v in presets.items()},
        **{name: [None, value] for name, value in plain.senses_in_full.items()},
        "hold": [None, presets.get("hold", 0)],
        "level": [None, plain.level],
        "flock": [None, MIXED, [MIXED], *map(list, itertools.permutations(task.flocks))],
        "num_dogs": [1],
        "params": [None, {}],
        "obstacles": [None, []],
    }
    return defaults | {k: [v] for k, v in task.keywords.items() if v not in defaults.get(k, ())}
