"""What a scenario gives the simulation."""

import abc
import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np

from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.batch import OBSTACLE_ROWS, Batch
from shepherd_gym.core.hook_checks import checked_array, hook_error, is_users
from shepherd_gym.core.scales import Scales, Shapes, Start
from shepherd_gym.scenarios.potential import herding_potential
from shepherd_gym.scenarios.sketch import Sketch
from shepherd_gym.state import State

RewardTerm = Callable[[Batch], Array]
"""Gives one number for each env of a batch, after a step."""


class BatchScenario(abc.ABC):
    """A scenario sets a task: its start, obstacles, aim point, success and potential."""

    has_goal: ClassVar[bool] = True
    """Whether there is a place to herd to, and so success."""
    has_objective: ClassVar[bool] = False
    """Whether ticks add the paper's own cost to `step_objective`."""
    checks_success: ClassVar[bool] = True
    """Whether `check_successes` decides, after each default step. If not, the flock's tick does."""
    potential_weights: ClassVar[tuple[float, float]] = (1.0, 0.5)
    """Of gathering the flock and of getting behind it, where driving it weighs 1."""

    keywords_taken: ClassVar[tuple[str, ...]] = ("start",)
    """Those that it obeys, of `flock`, `level`, `max_steps`, `hold` and `start`."""
    has_progress: ClassVar[bool] = False
    """Whether it measures the share of the task that is done. Every `info` then has the metrics."""
    fits_any_flock: ClassVar[bool] = False
    """Whether its lengths are in reaches, and its observations leave out a flock's variables."""
    loosens_flock: ClassVar[bool] = False
    """Whether a factor for `vary` also draws what `Flock.loosened` gives."""
    time_unit: ClassVar[str] = "ticks"
    """What `completion_step` counts."""
    own_agent: ClassVar[str] = "paper"
    """The agent that plays where none is named."""
    takes_layouts: ClassVar[bool] = True
    """Whether it is one drive, to which a named layout of obstacles fits."""
    aim_follows_flock: ClassVar[bool] = False
    """Whether its aim point is worked out from the sheep. It then keeps a landmark as well."""
    calls_aim: ClassVar[bool] = False
    """Whether a hook moves its aim point. Dogs are told that, as if a handler called it out."""
    has_marks: ClassVar[bool] = False
    """Whether it tells two parties of sheep apart, so that lists of sheep show a mark."""
    routed: ClassVar[bool] = False
    """Whether sheep and dogs find their way round obstacles, by the batch's `routes`."""
    limits_each_episode: ClassVar[bool] = False
    """Whether it sets each episode's `own_limit`. `max_ticks` is then the most that any has."""
    scenario_rows: ClassVar[int] = 0
    """The rows that it adds to the flock's own. If any, they begin with a navigation field."""
    fields: ClassVar[Shapes] = {}
    """What dogs observe of the task, after all else."""

    presets: Mapping[str, Any] = {}
    """The conditions and the `hold` that apply unless keywords give others."""
    sheep_range: tuple[int, int] | None = None
    """The sizes from which each episode's flock is drawn, if they are not fixed."""
    ticks_in_step: int
    """The default action repeat."""
    default_repeat: int | None = None
    """The same, if it is one number for all of the id's flocks."""
    cost_of_a_tick = 0.0
    """A dog's control cost at top speed; 0 if the flock's own tick charges it."""
    level = ""
    ticks_in_unit: int
    """The ticks that count as one in `completion_step` and in the reward's time."""
    max_ticks: int
    reward_weights: Mapping[str, float]
    """The weights of the "shaped" reward."""
    sheep_leave = False
    """Whether sheep leave the field when they reach the goal."""
    own_obstacles: Array = np.zeros((0, OBSTACLE_ROWS))
    """Those of the task, as (obstacles, `OBSTACLE_ROWS`)."""
    buildings: list[Array] = []
    """Polygons, each (points, 2), that are drawn and have no other effect."""

    def __init__(self, flock: Any) -> None:
        self.flock = flock

    @property
    @abc.abstractmethod
    def scales(self) -> Scales:
        """The flock's lengths, with this task's goal."""

    @functools.cached_property
    def packed_scales(self) -> Array:
        return self.scales.packed()

    @property
    def display_name(self) -> str:
        return type(self).__name__

    @property
    def default_agents(self) -> list[str]:
        """The scripted baselines to beat, the best first."""
        return [self.own_agent]

    @property
    def max_obstacles(self) -> int:
        """The most of `own_obstacles` that an episode can have."""
        return len(self.own_obstacles)

    def route_shape(self, added: int) -> tuple[int, int]:
        """The rows and waypoints of an episode's routes, with so many obstacles `added`."""
        return 0, 0

    @property
    def listed_sheep(self) -> int:
        """The rows of an observation that lists every sheep."""
        count: int = self.flock.num_sheep
        return count

    @property
    def own_terms(self) -> Mapping[str, RewardTerm]:
        """Terms of the reward that each dog earns for itself: each gives (envs, dogs).

        The team gets the mean.
        """
        return {}

    def check(self) -> None:
        """Raise `ValueError` if the task cannot be set to this flock."""

    @abc.abstractmethod
    def with_flock(self, flock: Any) -> "BatchScenario":
        """This task for the same kind of flock with other parameters, or of another size."""

    def for_episode(self, rng: np.random.Generator) -> Self:
        """This scenario, or a copy of it with one episode's own obstacles."""
        return self

    def fork(self) -> Self:
        """This scenario for a copy of its episode: itself, if it remembers nothing."""
        return self

    @abc.abstractmethod
    def draw_start(self, rng: np.random.Generator) -> Start:
        """Random start positions. Draw the sheep first, so that `num_dogs` does not move them."""

    @property
    def draws_many_starts(self) -> bool:
        """Whether `draw_starts` gives the starts, and an episode begins with nothing else."""
        return False

    def draw_starts(self, rngs: Sequence[np.random.Generator]) -> Start:
        """What `draw_start` gives for each generator, as (episodes, animals, 2)."""
        raise NotImplementedError

    def checked_start(self, rng: np.random.Generator) -> Start:
        """What `draw_start` gives, if it fits this flock and team."""
        start = self.draw_start(rng)
        if not is_users(self.draw_start):
            return start
        owner, flock = getattr(self.draw_start, "__self__", self), self.flock
        if not (isinstance(start, tuple) and len(start) == 2):
            raise hook_error(owner, "draw_start", "a Start(sheep, dogs)", f"{start!r:.60}")
        sheep = checked_array(owner, "draw_start", start[0], "sheep", (flock.num_sheep, 2))
        dogs = checked_array(owner, "draw_start", start[1], "dogs", (flock.num_dogs, 2))
        return Start(sheep, dogs)

    def rearrange(self, start: Start, name: str, key: int) -> Start:
        """What the keyword `start` makes of one of its starts."""
        from shepherd_gym.world.arrangements import rearrange

        return rearrange(start, name, key, self.scales)

    def check_start(self, start: Start) -> None:
        """Raise `ValueError` if a user's start positions are impossible here."""

    def begin_in_batch(self, batch: Batch, env: int) -> None:
        """Set whatever else the task starts with, once the animals stand in place."""

    def check_successes(self, batch: Batch, ticks: int) -> None:
        """For each episode whose step has ended, move its aim point, and end it if it is won.

        It is asked at every pause of a run of this many ticks.
        """

    def restart_from(self, episode: Batch, marks: Mapping[str, Array]) -> None:
        """Bring its rows up to date in a batch of one, whose state has just been written."""

    def revise(self, batch: Batch, how: int) -> None:
        """Work out its rows anew, for sheep that seem to stand elsewhere: see `navigation`."""

    def observe(self, batch: Batch, views: Array, start: int, out: Array) -> None:
        """Write `fields` to each dog's observation of a perceived batch, from `start`.

        The batch may hold only the sheep that a dog senses, or none.
        """

    def marks(self, flock: Array) -> dict[str, Array]:
        """What a snapshot shows of its rows, given all the rows as (rows, sheep)."""
        return {}

    def sketch(self, state: State) -> Sketch:
        """What a picture shows of the task. It changes nothing."""
        if not self.has_goal:
            return Sketch()
        return Sketch(goal=np.append(state.goal, self.scales.goal_radius))

    def measure_potential(self, batch: Batch) -> None:
        """Set each episode's `potential`, whose change is the shaping reward."""
        animals = batch.episodes, batch.sheep, batch.dogs
        herding_potential(*animals, self.packed_scales, *self.potential_weights)
