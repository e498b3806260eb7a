"""The rules of play: the clock, restarts, and the score beside the env's own shepherd."""

import contextlib
import math
import time
from typing import Any

from shepherd_baselines.policy import UnsuitableError
from shepherd_gym.core.checks import check_int
from shepherd_gym.engine.simulator import Simulator
from shepherd_gym.rendering.captions import outcome_label
from shepherd_gym.rendering.panel import Panel, Style
from shepherd_gym.rendering.text import format_number
from shepherd_gym.scenarios.base import BatchScenario
from shepherd_gym.scenarios.rewards import TOTAL
from shepherd_training.evaluation.match import Match
from shepherd_training.media.playing.manual import Steering, manual_policy
from shepherd_training.tasks.seeds import MAX_EPISODE_SEED
from shepherd_training.tasks.task import Task

SLOWEST, FASTEST = 1 / 8, 64.0

# The seconds of a frame that an episode may take, so that a slow agent cannot freeze the window.
_PLAYER_BUDGET, _BASELINE_BUDGET = 0.03, 0.003
_SAMPLES_PER_FRAME = 4  # keeps trails smooth at high speed


def natural_pace(scenario: BatchScenario) -> float:
    """Ticks a second at which a person can follow: six of the env's steps, if not too brisk."""
    pace, scales = 6.0 * scenario.ticks_in_step, scenario.scales
    if scenario.has_goal:
        seconds_to_cross = 3
        return min(pace, scales.field / scales.dog_step / seconds_to_cross)
    return pace


def time_unit(simulation: Simulator) -> str:
    """What `completion_step` counts."""
    return simulation.scenario.time_unit.removesuffix("s")


class Contestant:
    """A match under a name, with its return so far."""

    def __init__(self, name: str, match: Match) -> None:
        self.name = name
        self.match = match
        self._return = 0.0

    def start(self, seed: int) -> None:
        self.match.start([seed])
        self._return = 0.0

    def play(self, ticks: float, budget: float) -> None:
        """Make up to this many ticks, and no more after `budget` seconds."""
        deadline = time.monotonic() + budget
        while ticks >= 1 and self.match.running:
            self.match.tick()
            self._return += self.match.simulation.scores[0, TOTAL]
            ticks = ticks - 1 if time.monotonic() < deadline else 0

    def score(self) -> dict[str, str]:
        """The metrics of the ended episode. A herd cannot succeed, so its return stands in."""
        simulation = self.match.simulation
        outcome = simulation.outcome(0)
        if simulation.scenario_of(0).has_goal:
            first = {"Success": "yes" if outcome["is_success"] else "no"}
        else:
            first = {"Return": format_number(self._return)}
        if simulation.scenario.has_progress:
            first["Progress"] = f"{outcome['progress']:.0%}"
        return first | {
            f"{time_unit(simulation).title()}s": f"{outcome['completion_step']:,}",
            "Control cost": format_number(outcome["control_cost"]),
        }


class Game:
    """An episode in real time. With no agent, a person is the dog through `steering`."""

    def __init__(self, task: Task, agent: Any, seed: int, style: Style) -> None:
        check_int("seed", seed, 0, MAX_EPISODE_SEED)
        self.steering = Steering()
        self.by_hand = agent is None
        match = Match(task, manual_policy(self.steering) if self.by_hand else agent)
        self.player = Contestant("you" if self.by_hand else match.name, match)
        self.baseline: Contestant | None = None
        self.simulation = match.simulation
        with contextlib.suppress(UnsuitableError):  # a user's model may name no shepherd
            baseline = Match(task, task.own_agent)
            best = self.simulation.scenario.default_agents[0]
            which = "" if best == baseline.name else f" ({best})"
            self.baseline = Contestant(baseline.name + which, baseline)

        self.speed = 1.0
        self.restart(seed)
        title = f"{task.name}: {self.player.name}"
        self.panel = Panel(match.simulation, 0, title, style, belief=match.belief)

    @property
    def contestants(self) -> list[Contestant]:
        return [self.player] if self.baseline is None else [self.player, self.baseline]

    @property
    def ending(self) -> str:
        """How the player's episode has ended; empty while it runs."""
        return outcome_label(self.simulation, 0)

    def restart(self, seed: int) -> None:
        self.seed = seed % (MAX_EPISODE_SEED + 1)
        self.paused = False
        self.waiting = self.by_hand
        """The clock stands until the person first moves."""
        self._ticks_owed = 0.0
        for contestant in self.contestants:
            contestant.start(self.seed)
        self._pace = natural_pace(self.simulation.scenario)  # each seed may bring another flock

    def change_speed(self, factor: float) -> None:
        self.speed = min(max(self.speed * factor, SLOWEST), FASTEST)

    def single_step(self) -> None:
        self.paused, self.waiting = True, False
        unit = self.simulation.scenario.ticks_in_unit
        self.player.play(unit - self.simulation.ticks[0] % unit, math.inf)

    def pass_time(self, seconds: float) -> None:
        self.waiting &= self.steering.target is None and not self.steering.direction.any()
        if not (self.paused or self.waiting):
            due = self._ticks_owed + seconds * self._pace * self.speed
            ticks, self._ticks_owed = divmod(due, 1)
            for part in range(_SAMPLES_PER_FRAME):
                self.player.play(
                    (ticks + part) // _SAMPLES_PER_FRAME, _PLAYER_BUDGET / _SAMPLES_PER_FRAME
                )
                self.panel.sample()
        if self.baseline is not None:
            self.baseline.play(math.inf, _PLAYER_BUDGET if self.ending else _BASELINE_BUDGET)

    def scores(self) -> list[tuple[str, dict[str, str]]]:
        """The names and metrics of those who have finished; nothing until the player has."""
        ended = [each for each in self.contestants if self.ending and not each.match.running]
        return [(each.name, each.score()) for each in ended]
