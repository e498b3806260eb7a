"""A classifier for the herding strategies of Ranganathan et al. (arXiv:2211.04352)."""

import dataclasses
import math
from typing import Literal

import numpy as np

from shepherd_gym.analysis.metrics import as_complex
from shepherd_gym.analysis.trajectory import Trajectory
from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.checks import check_float, check_int
from shepherd_gym.core.parameters import LARGEST, POSITIVE
from shepherd_gym.models.ellipse import Ellipse
from shepherd_gym.models.ellipse.shape import half_angle_of

StrategyName = Literal["droving", "mustering", "driving", "uncontrolled", "mixed"]

_ARRIVED_WITHIN = math.sqrt(1.5)  # goal radii
_DROVING_TURNS, _MUSTERING_TURNS = 1, 3
_LEAST_CYCLES = 2
_SPECTRUM_REFINEMENT = 16


@dataclasses.dataclass(frozen=True, kw_only=True)
class Strategy:
    """A dog's herding strategy, and its statistics. A figure that does not apply is NaN.

    The late window opens when the flock's centre is half-way to the goal, or else half-way
    through the frames, and so leaves out the circling that first gathers a flock. Figures other
    than `turns` are taken over it. Frequencies are angular.
    """

    name: StrategyName
    """Droving, mustering, driving, uncontrolled or mixed, judged by the late window."""
    authors_name: StrategyName
    """The name by the rule of Ranganathan et al., over the whole run. It is never "mixed"."""
    turns: float
    """The span of the dog's angle round the flock, from the direction of the goal."""
    late_turns: float
    """The same in the late window."""
    dog_distance: float
    """The mean distance from the dog to the centre."""
    swing_frequency: float
    """The frequency of the dog's motion from side to side."""
    breathing_frequency: float
    """The frequency of the spread, or of an ellipse's area."""
    drift_speed: float = math.nan
    """How fast the centre closes on the goal."""
    spread: float = math.nan
    """The mean of σ = (mean of Δx⁴ + Δy⁴)^¼."""
    dog_lead: float = math.nan
    """How far the dog is ahead of the centre on average; behind is negative."""


def classify_strategy(
    trajectory: Trajectory, goal_radius: float | None = None, *, dog: int = 0, failed: bool = False
) -> Strategy:
    """Name and measure the strategy of one dog, be it scripted, learned or real.

    A flock needs `goal_radius`; an ellipse does not. `failed` says that the episode ended with a
    `failure` in its info, which positions do not show. Frames must lie close enough for the dog
    to make less than half a turn between two of them.
    """
    if not trajectory.dogs.size:
        raise ValueError("A strategy is a dog's, and this trajectory has no dog.")
    dog = check_int("dog", dog, 0, trajectory.dogs.shape[1] - 1)
    if set(Ellipse.herd_fields) <= trajectory.herd_variables.keys():
        strategy = _on_ellipse(trajectory)
    elif trajectory.goal is None or goal_radius is None:
        raise ValueError(
            "A flock's strategy needs the trajectory's goal, and goal_radius. An env has it as "
            "env.unwrapped.simulation.model.scales.goal_radius."
        )
    else:
        goal_radius = check_float("goal_radius", goal_radius, POSITIVE, LARGEST)
        sheep, path = trajectory.sheep - trajectory.goal, trajectory.dogs[:, dog] - trajectory.goal
        strategy = _on_flock(trajectory.times, as_complex(sheep), as_complex(path), goal_radius)
    if failed:
        return dataclasses.replace(strategy, name="uncontrolled", authors_name="uncontrolled")
    return strategy


def _on_flock(times: Array, sheep: Array, dog: Array, goal_radius: float) -> Strategy:
    """Positions are complex numbers, with the goal at zero."""
    usable = np.isfinite(sheep).any(axis=1) & np.isfinite(dog)
    if not usable.any():
        raise ValueError("No frame of this trajectory has both the dog and a sheep.")
    times, sheep, dog = times[usable], sheep[usable], dog[usable]
    centre = np.nanmean(sheep, axis=1)
    to_go = np.abs(centre)
    # Turned so that the real axis points from the centre to the goal.
    turn_to_goal = np.exp(-1j * np.angle(-centre))
    offset = (dog - centre) * turn_to_goal
    bearing = np.unwrap(np.angle(offset))

    half_way = to_go < to_go[0] / 2
    late = slice(half_way.argmax() if half_way.any() else len(times) // 2, None)
    about_centre = sheep[late] - centre[late, np.newaxis]
    spread = np.nanmean(about_centre.real**4 + about_centre.imag**4, axis=1) ** 0.25
    duration = np.ptp(times[late])

    turns, late_turns = _span_in_turns(bearing), _span_in_turns(bearing[late])
    name: StrategyName
    authors_name: StrategyName
    if to_go[-1] > _ARRIVED_WITHIN * goal_radius:
        name = authors_name = "uncontrolled"
    elif _surround((sheep[-1] - dog[-1]) * turn_to_goal[-1]):
        name = authors_name = "driving"
    else:
        authors_name = _name_by_turns(turns)
        undecided = _DROVING_TURNS <= late_turns <= _MUSTERING_TURNS
        name = "mixed" if undecided else _name_by_turns(late_turns)
    return Strategy(
        name=name,
        authors_name=authors_name,
        turns=turns,
        late_turns=late_turns,
        dog_distance=float(np.abs(offset[late]).mean()),
        swing_frequency=_peak_frequency(times[late], offset[late].imag),
        breathing_frequency=_peak_frequency(times[late], spread),
        drift_speed=float((to_go[late][0] - to_go[-1]) / duration) if duration else math.nan,
        spread=float(spread.mean()),
        dog_lead=float(offset[late].real.mean()),
    )


def _on_ellipse(trajectory: Trajectory) -> Strategy:
    herd, late = trajectory.herd_variables, slice(len(trajectory) // 2, None)
    times, turns = trajectory.times[late], _span_in_turns(herd["bearing"])
    ring = half_angle_of({field: values[-1] for field, values in herd.items()}) >= math.pi
    name: StrategyName = "driving" if ring else _name_by_turns(turns)
    return Strategy(
        name=name,
        authors_name=name,
        turns=turns,
        late_turns=_span_in_turns(herd["bearing"][late]),
        dog_distance=float(herd["distance"][late].mean()),
        swing_frequency=_peak_frequency(times, np.sin(herd["bearing"][late])),
        breathing_frequency=_peak_frequency(times, herd["area"][late]),
    )


def _span_in_turns(angles: Array) -> float:
    return float(np.ptp(angles)) / math.tau


def _name_by_turns(turns: float) -> StrategyName:
    return "mustering" if turns > _MUSTERING_TURNS else "droving"


def _surround(sheep: Array) -> bool:
    """Whether each of the first three quadrants about zero holds a sheep."""
    quadrants = np.angle(sheep) % math.tau // (math.pi / 2)
    return bool(np.isin([0, 1, 2], quadrants).all())


def _peak_frequency(times: Array, values: Array) -> float:
    """The strongest angular frequency about the linear trend; NaN if it does not repeat."""
    if len(times) <= 2 * _LEAST_CYCLES:
        return math.nan
    even_times, interval = np.linspace(times[0], times[-1], len(times), retstep=True)
    signal = np.interp(even_times, times, values)
    signal -= np.polynomial.Polynomial.fit(even_times, signal, 1)(even_times)
    if np.abs(signal).max() <= 1e-9 * np.abs(values).max():  # only rounding is left
        return math.nan
    # Padding with zeros finds a peak that lies between two plain frequencies.
    size = _SPECTRUM_REFINEMENT * len(signal)
    peak = int(np.abs(np.fft.rfft(signal, size)).argmax())
    if peak < _LEAST_CYCLES * _SPECTRUM_REFINEMENT:
        return math.nan
    return float(math.tau * peak / (size * interval))
