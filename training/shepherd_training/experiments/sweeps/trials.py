"""A benchmark's trials: each agent at each point of a grid."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

from shepherd_baselines.registry import make_policy
from shepherd_baselines.tracking.observing import SensesParams
from shepherd_gym.core.checks import check_name, load_object
from shepherd_training.evaluation.agents import ImportedAgent, NamedAgent, parse_agent
from shepherd_training.evaluation.loaded_agent import STATE
from shepherd_training.evaluation.loading import is_shepherd_class, load_agent
from shepherd_training.evaluation.match import tell_notes
from shepherd_training.experiments.sweeps.grid import Grid, Point, errors_at, points
from shepherd_training.tasks.seeds import benchmark_seeds
from shepherd_training.tasks.task import Task
from shepherd_training.tasks.values import describe

_AGENT = "agent."
"""Marks a shepherd's constant where the env has a setting of the same name."""


@dataclasses.dataclass(frozen=True)
class Trial:
    """An agent on a task, and the seed that picks its episodes."""

    task: Task
    agent: str
    seed: int = 0
    agent_params: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    point: Point = dataclasses.field(default_factory=dict)
    condition: str | None = None
    """Which of the stress test's conditions the task is under."""
    keywords_used: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    """The keywords by which the agent senses and decides, once it has been tried out."""
    ignored: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    """The settings, given or swept, that the agent does not follow."""
    senses: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    """`LoadedAgent.senses`, where that is known."""

    @property
    def keywords(self) -> dict[str, Any]:
        """The task's keywords, with the agent's own in place of any that it ignores."""
        task, used = self.task, dict(self.keywords_used)
        if not self.ignored.keys() & task.keywords.keys():
            return dict(task.keywords)
        if task.repeat_scales_return or "action_repeat" not in self.ignored:
            del used["action_repeat"]
        return task.world | used

    @property
    def label(self) -> str:
        place = f" at {describe(self.point)}" if self.point else ""
        under = f" under the condition {self.condition}" if self.condition else ""
        return f"{self.agent} on {self.task.name}{place}{under}"


def plan_trials(
    task: Task, agents: Sequence[str], seed: int, grid: Grid, objects: Mapping[str, Any] = {}
) -> list[Trial]:
    """Each agent at each point. All are tried out, so that a bad one fails before any work.

    An agent without a swept constant plays as it is, as a line to compare with. `objects` holds
    the agents whose texts are mere names.
    """
    env_names = task.setting_names()
    unclaimed = grid.keys() - {"seed", *env_names}
    constants = {
        agent: _constants(task, agent, grid) if unclaimed and agent not in objects else []
        for agent in agents
    }
    all_constants = list(dict.fromkeys(name for names in constants.values() for name in names))
    for name in unclaimed:
        if name.removeprefix(_AGENT) not in all_constants:
            check_name("setting", name, ["seed", *env_names, *all_constants])

    trials = []
    notes: dict[str, list[str]] = {agent: [] for agent in agents}
    for point in points(grid):
        settings = {name: value for name, value in point.items() if name in env_names}
        swept = [name for name in point if name in unclaimed]
        params = {name.removeprefix(_AGENT): point[name] for name in swept}
        with errors_at(point):
            for agent in agents:
                own = {name: value for name, value in params.items() if name in constants[agent]}
                here, own_seed = task.with_settings(settings), point.get("seed", seed)
                loaded = load_agent(here, objects.get(agent, agent), 1, own)
                loaded.check_start(benchmark_seeds(own_seed, 1)[0])
                lacked = {n: point[n] for n in swept if n.removeprefix(_AGENT) not in own}
                notes[agent] += loaded.notes_on(here)
                notes[agent] += [f"ignores {name}: it lacks or fixes it." for name in lacked]
                used = loaded.keywords_used
                ignored = here.ignored_by(used) | lacked
                found = used, ignored, loaded.senses
                trials.append(Trial(here, agent, own_seed, own, point, None, *found))
    for agent in notes:
        tell_notes(agent, dict.fromkeys(notes[agent]))
    readers = dict.fromkeys(each.agent for each in trials if each.senses["observation"] == STATE)
    if readers and any(each.senses["observation"] != STATE for each in trials):
        note = "reads the state, beside an agent that has only an observation."
        tell_notes(", ".join(readers), [f"{note} A shipped agent can take senses=observed."])
    return trials


def _constants(task: Task, agent: str, grid: Grid) -> list[str]:
    """The constants of a scripted shepherd, but for those that its text fixes."""
    match parse_agent(agent):
        case NamedAgent(name, fixed):
            # The task may be whole only with its swept settings, as `k` is with its observation.
            first = {key: grid[key][0] for key in task.setting_names() if key in grid}
            senses = {key: grid[key][0] for key in SensesParams.names() if key in grid}
            with errors_at(first):
                components = task.with_settings(first).components()[0]
                shepherd = make_policy(name, components, senses | dict(fixed))
            return [key for key in (*shepherd.params.names(), *senses) if key not in fixed]
        case ImportedAgent(reference, fixed) if is_shepherd_class(kind := load_object(reference)):
            return [key for key in kind.default_params.names() if key not in fixed]
    return []
