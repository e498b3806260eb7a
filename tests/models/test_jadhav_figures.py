"""Whole episodes against other implementations. `pytest -s` prints ours beside theirs."""

import math

import numpy as np
import pytest

from shepherd_baselines.binding import bind
from shepherd_gym.core.batch import RUNNING, SUCCEEDED
from shepherd_gym.engine.components import resolve
from shepherd_gym.engine.mixture import make_simulation
from shepherd_gym.models.fatigue import Fatigue, report_params
from shepherd_gym.models.jadhav import Jadhav
from shepherd_training.experiments.reproduction.gonen.claims import PROGRAM_MEANS, PROGRAM_RUNS
from shepherd_training.experiments.reproduction.gonen.experiments import condition
from tests.helpers import unit
from tests.reproducing import played

RUNS = 30
SPREAD_OF_PLACES = [0.61, 2.01, 1.91, 2.91, 4.04]


def start(model, runs, effort=1.0, **keywords):
    simulation = make_simulation(resolve(model, keywords), runs)
    simulation.reset({run: np.random.default_rng(run) for run in range(runs)}, {})
    return simulation, bind("jadhav", simulation, {"speed": effort})


@pytest.mark.parametrize(("column", "name"), list(enumerate(PROGRAM_RUNS)))
def test_flock_metrics_match_the_authors_program(column, name):
    runs = played(condition(name, RUNS))
    for metric, row in PROGRAM_MEANS.items():
        if row[column]:
            theirs, deviation = row[column]
            tolerance = 4 * deviation * math.sqrt(1 / PROGRAM_RUNS[name] + 1 / RUNS)
            assert runs[metric].mean() == pytest.approx(theirs, abs=tolerance), metric
    spread = runs["places"].std()
    print(f"{name}, spread of places: {spread:.2f} ({SPREAD_OF_PLACES[column]})")
    assert spread == pytest.approx(SPREAD_OF_PLACES[column], rel=0.25)


def outcome(name, model, successes, runs, ticks=None, **keywords):
    return pytest.param(model, keywords, successes, runs, ticks, id=name)


def reported(name, successes, ticks, max_ticks):
    model, params = (
        (Jadhav, {}) if name == "base" else (Fatigue, report_params(*name.split()[::-1]))
    )
    runs = PROGRAM_RUNS[name]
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
    batch, random = simulation.batch, bind("random", simulation)
    while (simulation.status == RUNNING).any():
        to_flock = batch.sheep[:, None, :2, :14].mean(-1) - batch.dogs[..., :2]
        simulation.step(random.act() if dog == "random" else unit(to_flock), 1)
    successes = (simulation.status == SUCCEEDED).sum()
    print(f"{model.__name__}, {dog}: {successes}/100")
    assert successes <= 6
