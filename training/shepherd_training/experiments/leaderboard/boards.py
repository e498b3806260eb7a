"""The boards: the settings in which agents are compared, and the agents that play in each."""

import dataclasses
import re
from collections.abc import Mapping, Sequence

from shepherd_gym.core.checks import check_name
from shepherd_gym.engine.config import load_source
from shepherd_gym.registry import env_ids, paper_ids, scenario_ids
from shepherd_gym.scenarios.trial.base import BuiltinScenario
from shepherd_training.experiments.stress.conditions import PlainLimit, limits_of, stress_tasks
from shepherd_training.tasks.task import UNSEEN_FLOCKS, Task, has_flock, short_name

PAPER, SCRIPTED, PLANNER = "paper", "scripted", "planner"
LEARNED, GENERALIST = "learned", "generalist"
OBSERVED = "senses=observed"
STRESS_SUFFIX = "-stress"
LEVELS = tuple(BuiltinScenario.levels)
PLANE_SHEEP = (2, 5, 10, 25, 50, 75, 100, 125, 150)
PLANE_NEIGHBOURS = (1, 3, 10, 25, 50)
"""The neighbour counts that are played where a flock has room for them, as well as N − 1."""

_STROMBOM = "Shepherd-Strombom-v0"
_FURTHER_RIVALS = {
    "SocialForce": ("cai-2",),
    "Fatigue": ("jadhav-paced",),
    "Diffusive": ("lama,detour=10,gain=38,standoff=0.826",),
}
_ALSO_STRICT = ("Strombom", "StrombomSplit")
_SLOW = ("StrombomLarge", "VicsekMustering", "VicsekDriving")
"""These boards and their stress tests have a tenth of the episodes."""
_DETERMINISTIC = ("Ellipse", "EllipseMustering", "EllipseDriving")
_STRESSED = (
    *_SLOW,
    *("Strombom", "StrombomSplit", "Strombom-knn", "Strombom-vision", "Strombom-plane"),
    *("SocialForce", "Jadhav", "Fatigue", "Vicsek", "Pasture", "Diffusive"),
)
"""The boards with a stress test. A plugin's flock may not take every condition."""
_PARTIAL = ("knn", "vision")
_OBSERVERS = tuple(f"{name},{OBSERVED}" for name in (PAPER, "outermost", LEARNED))
_PLANE_RANGE = {"detection_range": 45}


@dataclasses.dataclass(frozen=True)
class Board:
    name: str
    """The name of the board and of its folder."""
    tasks: Sequence[Task]
    """One task; or one for each point of the plane, each condition, or each level and flock."""
    agents: Sequence[str]
    """The agents that play unless others are asked for."""
    episodes: int = 1000
    """The number of episodes for each task."""
    slow_agents: Mapping[str, int] = dataclasses.field(default_factory=lambda: {PLANNER: 100})
    """The agents that play fewer episodes, and how many."""
    about: str = ""
    base: "Board | None" = None
    """The same world with another observation. Scripted shepherds read the state, so play there."""
    conditions: Sequence[str] = ()
    """The names of its tasks, if it is a stress test."""
    plain_limit: PlainLimit = 0
    """In a stress test, the last completion step that is in time."""
    is_random: bool = True
    """Whether the seed changes anything in its world."""
    is_brief: bool = False
    """Whether it has only rows in the table of all boards with a `base`."""

    @property
    def is_plane(self) -> bool:
        return len(self.tasks) > 1 and not self.has_cells

    @property
    def has_cells(self) -> bool:
        """Whether its tasks are conditions, or levels and flocks, each with a figure of its own."""
        return bool(self.conditions) or self.is_scenario

    @property
    def is_scenario(self) -> bool:
        return self.tasks[0].is_scenario

    @property
    def shepherd(self) -> str:
        """The agent that all others are compared with."""
        return self.tasks[0].own_agent

    @property
    def has_flock(self) -> bool:
        return has_flock(self.tasks[0])

    def episodes_for(self, agent: str) -> int:
        return min(self.episodes, self.slow_agents.get(agent.partition(",")[0], self.episodes))


def all_boards() -> list[Board]:
    """A board for each paper's id, then Strömbom's flock with partial sight, and his Fig 3.

    A board with a stricter rule of success follows its id's. The stress tests and the scenarios
    come last.
    """
    strombom = _board_of(_STROMBOM)
    boards = [
        *(board for env_id in paper_ids() for board in _under_each_rule(_board_of(env_id))),
        _with_observation(strombom, "knn", k=7),
        _with_observation(strombom, "vision"),
        _plane(),
    ]
    stressed = [_stressed(board) for board in boards if board.name in _STRESSED]
    others = [_board_of(each) for each in paper_ids() if each != _STROMBOM]
    brief = [_brief(board, name) for board in others if board.has_flock for name in _PARTIAL]
    return [*boards, *brief, *stressed, *map(_board_of, filter(_is_built_in, scenario_ids()))]


def find_board(name: str) -> Board:
    """The board of this name or env id. `module:Env-v0` imports the module first."""
    if ":" in name or name in env_ids():
        if Task(name).is_scenario and not _is_built_in(name):
            raise ValueError(
                f"A board compares agents with a shepherd of the env's own, and {name} has none. "
                "Use shepherd benchmark."
            )
        return _board_of(name)
    boards = {board.name: board for board in all_boards()}
    return boards[check_name("board", name, boards)]


def _is_built_in(env_id: str) -> bool:
    return issubclass(load_source(Task(env_id).model), BuiltinScenario)


def _board_of(env_id: str) -> Board:
    task = Task(env_id)
    name = re.sub(r"[^\w-]", "-", short_name(task.name))
    if task.is_scenario:
        flocks = (*BuiltinScenario.mixed, *UNSEEN_FLOCKS)
        cells = [Task(env_id, {"level": each, "flock": f}) for each in LEVELS for f in flocks]
        return Board(name, cells, (LEARNED, SCRIPTED), 100)
    rivals = ("outermost", *_FURTHER_RIVALS.get(name, ())) if has_flock(task) else ()
    generalist = (GENERALIST,) if has_flock(task) and task.num_dogs == 1 else ()
    agents = (LEARNED, *generalist, PAPER, "tuned", *rivals, PLANNER)
    if name in _DETERMINISTIC:
        about = (
            "Nothing in this world is random, so every seed gives the same episode. An agent whose "
            "episodes are all the same has no interval."
        )
        return Board(name, [task], agents, 100, about=about, is_random=False)
    return Board(name, [task], agents, 100 if name in _SLOW else Board.episodes)


def _under_each_rule(loose: Board) -> list[Board]:
    if loose.name not in _ALSO_STRICT:
        return [loose]
    strict = dataclasses.replace(
        loose,
        name=f"{loose.name}-all",
        tasks=[task.with_settings({"success": "all"}) for task in loose.tasks],
        about="With `success=all`: every sheep must be in the goal at once. The agents are those "
        f"of {loose.name}, with no training or tuning for this rule.",
    )
    return [loose, strict]


def _with_observation(base: Board, observation: str, **sizes: int) -> Board:
    keywords = {"observation": observation, **sizes}
    settings = " and ".join(f"`{name}={value}`" for name, value in keywords.items())
    return dataclasses.replace(
        base,
        name=f"{base.name}-{observation}",
        tasks=[task.with_settings(keywords) for task in base.tasks],
        agents=(*base.agents, *_OBSERVERS),
        about=f"With {settings}. Scripted shepherds without `{OBSERVED}` read the state, so "
        f"theirs are the episodes of {base.name}.",
        base=base,
    )


def _brief(base: Board, observation: str) -> Board:
    board = _with_observation(base, observation)
    return dataclasses.replace(board, agents=_OBSERVERS, episodes=100, is_brief=True)


def _plane() -> Board:
    task = Task(_STROMBOM).with_settings(_PLANE_RANGE)
    points = [
        task.with_settings({"num_sheep": sheep, "neighbours": neighbours})
        for sheep in PLANE_SHEEP
        for neighbours in [*(n for n in PLANE_NEIGHBOURS if n < sheep - 1), sheep - 1]
    ]
    about = (
        f"Strömbom's Fig 3: `detection_range=45`, at {len(points)} points of N sheep and n "
        "neighbours. The table pools them."
    )
    return Board("Strombom-plane", points, (LEARNED, PAPER), 100, {PAPER: 20, PLANNER: 20}, about)


def _stressed(board: Board) -> Board:
    """The board's stress test. The plane's is the id's own flock at the plane's detection range."""
    task = Task(_STROMBOM).with_settings(_PLANE_RANGE) if board.is_plane else board.tasks[0]
    tasks = stress_tasks(task)
    return Board(
        f"{board.name}{STRESS_SUFFIX}",
        list(tasks.values()),
        (LEARNED, *(GENERALIST,) * (GENERALIST in board.agents), PAPER, "outermost"),
        10 if board.name in _SLOW else 100,
        base=board.base and _stressed(board.base),
        conditions=list(tasks),
        plain_limit=limits_of(task).plain,
    )


def cell_name(task: Task) -> str:
    """The name of one of a scenario's tasks."""
    return f"{task.level} {task.keywords['flock']}"


def plane_point(task: Task) -> tuple[int, int]:
    """The task's numbers of sheep and neighbours."""
    return task.keywords["num_sheep"], task.keywords["params"]["neighbours"]
