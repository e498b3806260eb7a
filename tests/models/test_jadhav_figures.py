"""Whole episodes against other implementations. `pytest -s` prints ours beside theirs."""

import math

import numpy as np
import pytest

from shepherd_baselines.registry import make_shepherd
from shepherd_gym.analysis import Trajectory, flock_metrics
from shepherd_gym.batch import RUNNING, SUCCEEDED
from shepherd_gym.models.fatigue import Fatigue, report_params
from shepherd_gym.models.jadhav import Jadhav
from shepherd_gym.settings import Settings
from shepherd_gym.simulation import Simulation
from tests.helpers import unit

RUNS, FRAMES = 30, 370

# The program of the report's authors: model, params and the number of its runs.
EXPERIMENTS = {
    "base": (Jadhav, {}, 100),
    "as-run uniform": (Fatigue, report_params("uniform", "as-run"), 100),
    "as-run split": (Fatigue, report_params("split", "as-run"), 94),
    "stable uniform": (Fatigue, report_params("uniform", "stable"), 30),
    "stable split": (Fatigue, report_params("split", "stable"), 30),
}
# For each experiment in turn, its mean and the standard deviation of its runs' means.
MEANS = {
    "cohesion": [(2.81, 0.07), (3.41, 0.80), (3.15, 0.62), (3.90, 0.46), (4.92, 0.86)],
    "polarisation": [(0.825, 0.013), (0.706, 0.166), (0.723, 0.142), (0.777, 0.025), (0.74, 0.042)],
    "elongation": [(0.595, 0.029), (0.79, 0.35), (0.83, 0.27), (1.10, 0.14), (1.34, 0.29)],
    "dog_abs_lateral_offset": [
        (1.49, 0.27),
        (2.92, 2.33),
        (2.38, 1.87),
        (1.55, 0.37),
        (1.81, 0.47),
    ],
    "dog_behind_rear": [(4.95, 0.33), (3.65, 2.01), (4.01, 1.64), (2.79, 0.83), (-0.01, 1.72)],
    "flock_speed": [(0.818, 0.015), (0.554, 0.295), (0.544, 0.221), (0.259, 0.006), (0.144, 0.007)],
    "dog_speed": [(1.435, 0.019), (1.28, 0.24), (1.37, 0.23), (1.05, 0.05), (0.90, 0.25)],
    "first_half_place": [(0.01, 0.16), (-0.06, 0.57), (-1.07, 0.49), (-0.18, 0.72), (-3.09, 1.02)],
    "sheep_fatigue": [None, (0.055, 0.007), (0.172, 0.016), (0.557, 0.047), (0.665, 0.090)],
    "dog_fatigue": [None, (0.021, 0.027), (0.013, 0.024), (0.369, 0.059), (0.174, 0.107)],
}
SPREAD_OF_PLACES = [0.61, 2.01, 1.91, 2.91, 4.04]


def start(model, runs, effort=1.0, **keywords):
    simulation = Simulation(model, Settings(**keywords), runs)
    simulation.reset({run: np.random.default_rng(run) for run in range(runs)}, {})
    return simulation, make_shepherd("jadhav", simulation, {"speed": effort})


def measure(states):
    """One run's means, and each sheep's place in the flock."""
    trajectory = Trajectory.from_states(states)
    metrics = flock_metrics(trajectory, headings="model")
    return metrics.means() | {
        "places": metrics.places(),
        "first_half_place": metrics.places()[:7].mean(),
        "sheep_fatigue": np.mean(trajectory.sheep_variables.get("fatigue", 0)),
        "dog_fatigue": np.mean(trajectory.dog_variables.get("fatigue", 0)),
    }


@pytest.mark.parametrize(("column", "name"), list(enumerate(EXPERIMENTS)))
def test_flock_metrics_match_the_authors_program(column, name):
    model, params, their_runs = EXPERIMENTS[name]
    simulation, dog = start(model, RUNS, params=params | {"ends_at_goal": False})
    frames = []
    for _ in range(FRAMES):
        frames.append([simulation.state(run) for run in range(RUNS)])
        simulation.step(dog.act(), 1)
    runs = [measure(states) for states in zip(*frames, strict=True)]

    for metric, row in MEANS.items():
        if row[column]:
            theirs, deviation = row[column]
            ours = np.mean([run[metric] for run in runs])
            tolerance = 4 * deviation * math.sqrt(1 / their_runs + 1 / RUNS)
            print(f"{name}, {metric}: {ours:.3f} ({theirs} ± {tolerance:.3f})")
            assert ours == pytest.approx(theirs, abs=tolerance), metric
    spread = np.std([run["places"] for run in runs])
    print(f"{name}, spread of places: {spread:.2f} ({SPREAD_OF_PLACES[column]})")
    assert spread == pytest.approx(SPREAD_OF_PLACES[column], rel=0.25)


def outcome(name, model, successes, runs, ticks=None, **keywords):
    return pytest.param(model, keywords, successes, runs, ticks, id=name)


def reported(name, successes, ticks, max_ticks):
    model, params, runs = EXPERIMENTS[name]
    return outcome(name, model, successes, runs, ticks, params=params, max_ticks=max_ticks)


@pytest.mark.parametrize(
    ("model", "keywords", "successes", "their_runs", "their_ticks"),
    [
        reported("base", 100, (309, 17), max_ticks=449),
        reported("as-run uniform", 60, (322, 15), max_ticks=449),
        reported("as-run split", 70, (379, 12), max_ticks=449),
        reported("stable uniform", 0, None, max_ticks=369),
        reported("stable split", 0, None, max_ticks=369),
        outcome("Jadhav", Jadhav, 1000, 1000, (308, 19)),
        outcome("Jadhav, 0.55", Jadhav, 159, 200, (353, 45), effort=0.55),
        outcome("Fatigue", Fatigue, 234, 400, (463, 106)),
        outcome("Fatigue, 0.6", Fatigue, 269, 400, (445, 104), effort=0.6),
        outcome("Fatigue, 0.55", Fatigue, 378, 400, (409, 101), effort=0.55),
        outcome("Fatigue, 0.5", Fatigue, 355, 400, (436, 119), effort=0.5),
        outcome("Fatigue, 0.4", Fatigue, 24, 400, (691, 61), effort=0.4),
        outcome("tireless dog", Fatigue, 200, 200, (359, 22), params={"dog_fatigue_rate": 0}),
        outcome(
            "long uniform", Fatigue, 99, 100, (1066, 38), params=report_params(), max_ticks=1500
        ),
        outcome("long split", Fatigue, 0, 40, params=report_params("split"), max_ticks=1500),
        *[
            outcome(f"{count} sheep", Jadhav, successes, 100, num_sheep=count)
            for count, successes in {8: 100, 16: 100, 17: 72, 18: 1, 20: 0}.items()
        ],
        *[
            outcome(f"{count} sheep, all perceived", Jadhav, successes, 100, **keywords)
            for count, successes in {18: 100, 20: 100, 24: 0}.items()
            for keywords in [{"num_sheep": count, "params": {"neighbours": None}}]
        ],
    ],
)
def test_outcomes_match(model, keywords, successes, their_runs, their_ticks, request):
    runs = 200
    simulation, dog = start(model, runs, **keywords)
    while (simulation.status == RUNNING).any():
        simulation.step(dog.act(), 1)
    ticks = simulation.batch.episodes["tick"][simulation.status == SUCCEEDED]
    mean_ticks = ticks.mean() if len(ticks) else math.nan
    print(f"{request.node.callspec.id}: {len(ticks)}/{runs} in {mean_ticks:.0f} ticks", end=" ")
    print(f"({successes}/{their_runs} in {their_ticks})")

    # Three standard errors of the difference.
    pooled = (successes + len(ticks)) / (their_runs + runs)
    error = math.sqrt(pooled * (1 - pooled) * (1 / their_runs + 1 / runs))
    assert len(ticks) / runs == pytest.approx(successes / their_runs, abs=3 * error)
    if their_ticks:
        mean, deviation = their_ticks
        error = deviation * math.sqrt(1 / successes + 1 / len(ticks))
        assert mean_ticks == pytest.approx(mean, abs=3 * error)


@pytest.mark.parametrize("model", [Jadhav, Fatigue])
@pytest.mark.parametrize("dog", ["random", "straight at the flock"])
def test_a_thoughtless_dog_fails(model, dog):
    simulation, _ = start(model, 100)
    batch, random = simulation.batch, make_shepherd("random", simulation)
    while (simulation.status == RUNNING).any():
        to_flock = batch.sheep[:, None, :2, :14].mean(-1) - batch.dogs[..., :2]
        simulation.step(random.act() if dog == "random" else unit(to_flock), 1)
    successes = (simulation.status == SUCCEEDED).sum()
    print(f"{model.__name__}, {dog}: {successes}/100")
    assert successes <= 6
