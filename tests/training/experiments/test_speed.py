"""That what is timed is fair, and that the manual's measurements still run. Nothing is timed."""

import itertools

import numpy as np
import pytest

from benchmarks import plain_numpy
from benchmarks.learner import Stopwatch
from shepherd_gym.core.batch import RUNNING
from shepherd_training.evaluation.episodes import evaluate
from shepherd_training.evaluation.match import Match
from shepherd_training.experiments.speed.measuring import Case, Target, Yardstick, cells
from shepherd_training.experiments.speed.moments import Moments
from shepherd_training.experiments.speed.scenarios import MixedReplays
from shepherd_training.experiments.speed.workloads import Replays
from shepherd_training.tasks.task import Task
from tests.helpers import GATHER, MIXED, STROMBOM, started


def test_episodes_end_as_often_in_a_short_round_as_in_the_long_run():
    task = Task(STROMBOM)
    match = Match(task, "paper", 256)
    Moments(task, "paper").restore(match.simulation.batch)
    assert (match.simulation.status == RUNNING).all()
    for _ in range(100):
        match.step()
    ended = np.mean(match.simulation.status != RUNNING)
    assert ended == pytest.approx(100 / evaluate(task, "paper", range(50)).ticks.mean(), rel=0.15)


def test_the_mixed_batch_has_a_quarter_of_each_flock_in_the_midst_of_its_episodes():
    short = Task(GATHER, {"level": "easy", "max_steps": 3})
    mixed = MixedReplays([Replays(short.with_settings({"flock": f}), "idle") for f in MIXED])
    simulation = mixed.task.simulation(32)
    mixed.restore(simulation)
    for member in simulation.sub_simulations:
        running = member.status == RUNNING
        assert running.tolist() == [simulation.simulation_of(env) is member for env in range(32)]
        assert running.sum() == 8
        assert member.ticks[running].any()


@pytest.mark.parametrize(
    ("target", "shown"),
    [
        (Target("cost_ratio", 1.6), ["cost ratio <= 1.6", "yes"]),
        (Target("cost_ratio", 1.4), ["cost ratio <= 1.4", "no"]),
        (Target("rate_ratio", 0.6), ["rate ratio >= 0.6", "yes"]),
        (Target("rate_ratio", 0.7), ["rate ratio >= 0.7", "no"]),
        (Target("cost", 2), ["cost <= 2", "no"]),
        (None, ["", ""]),
    ],
)
def test_a_case_is_held_to_its_target(target, shown):
    yardstick = Yardstick("two", lambda: itertools.repeat(2.0))
    row = Case("three", lambda: itertools.repeat(3.0), yardstick, target).measure(0)
    assert cells(row) == ["three", "two", "3 µs", "2 µs", "1.5", "0.667", *shown]


@pytest.mark.parametrize("env_id", plain_numpy.TICKS)
def test_the_numpy_ticks_fit_their_models(env_id):
    env = started(env_id)
    assert plain_numpy.TICKS[env_id](env.simulation.model.params, env.state)() is not None


def test_the_stopwatch_charges_inner_calls_to_themselves(monkeypatch):
    monkeypatch.setattr("benchmarks.learner.time", type("Clock", (), {"perf_counter": lambda: now}))
    now = 0

    def work(seconds, then=lambda: None):
        nonlocal now
        now += seconds
        then()

    stopwatch = Stopwatch()
    inner, outer = stopwatch.watch("inner", work), stopwatch.watch("outer", work)
    outer(5, lambda: inner(2))
    assert (stopwatch.seconds["outer"], stopwatch.seconds["inner"]) == (5, 2)
