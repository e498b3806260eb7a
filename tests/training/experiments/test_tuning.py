import dataclasses
import json
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from shepherd_baselines import Shepherd
from shepherd_gym.core.parameters import LARGEST, Parameters, parameter
from shepherd_training.evaluation.episodes import evaluate
from shepherd_training.experiments import tuning
from shepherd_training.tasks.seeds import benchmark_seeds, training_seeds
from shepherd_training.tasks.task import Task
from tests.helpers import STROMBOM


@pytest.fixture
def search(monkeypatch):
    """Searches with `score(constants, seed)` as each episode's return; gives what was played."""

    def run(score, task=STROMBOM, generations=4, **start):
        played = []

        def pretend(task, agent, seeds, constants):
            played.append((constants, list(seeds)))
            return SimpleNamespace(returns=np.array([score(constants, seed) for seed in seeds]))

        monkeypatch.setattr(tuning, "evaluate", pretend)
        task = Task(task) if isinstance(task, str) else task
        found = tuning.Search(task, generations=generations, episodes=2, seed=3, start=start).run()
        return found, played

    return run


def names_tried(played):
    return {name for constants, _ in played for name in constants}


def test_the_printed_agent_beats_the_paper_on_the_setting_that_it_was_tuned_for(shepherd):
    words = "tune", "Shepherd-Fatigue-v0", "--set", "num_sheep=20", "--generations", 6
    agent, found = shepherd(*words).strip(), json.loads(shepherd(*words, "--json"))
    assert (found["agent"], found["keywords"]) == (agent, {"num_sheep": 20})
    task, seeds = Task("Shepherd-Fatigue-v0", {"num_sheep": 20}), benchmark_seeds(0, 50)
    paper, tuned = (evaluate(task, each, seeds).returns.mean() for each in ("paper", agent))
    assert tuned > paper + 1
    final = training_seeds(0, 6 * 8 + 24)[-24:]
    assert evaluate(task, agent, final).returns.mean() == found["mean_return"]


def test_a_generation_shares_training_seeds_that_no_other_round_uses(search):
    found, played = search(lambda constants, seed: constants.get("noise", 0))
    size, seeds = tuning.POPULATION, [seeds for _, seeds in played]
    rounds = [seeds[first : first + size] for first in range(0, len(seeds), size)]
    assert len(rounds) == 5
    assert all(each == round_[0] for round_ in rounds for each in round_)
    assert sorted(seed for round_ in rounds for seed in round_[0]) == list(training_seeds(3, 12))
    assert found.episodes_played == sum(map(len, seeds))


def test_luck_in_the_search_does_not_displace_the_papers_constants(search):
    lucky = training_seeds(3, 8)
    found, _ = search(lambda constants, seed: len(constants) * (1 if seed in lucky else -1))
    assert (found.agent, found.mean_return, found.paper_return) == ("strombom", 0, 0)


def test_a_start_leads_to_a_peak_that_cannot_be_felt_from_the_papers_constants(search):
    def score(constants, seed):
        return max(2 - abs(constants.get("collect_offset", 1) - 40) / 10, 0)

    found, played = search(score, generations=20, collect_offset=35)
    assert np.median([each["collect_offset"] for each, _ in played[:12]]) == pytest.approx(35, 0.3)
    assert found.constants["collect_offset"] == pytest.approx(40, rel=0.05)
    assert found.paper_return == 0


def test_a_tie_goes_to_the_paper_even_after_the_search_has_begun_again(search):
    assert search(lambda constants, seed: 1.0, generations=40)[0].constants == {}


@pytest.mark.parametrize(
    ("env_id", "keywords", "tried", "untried"),
    [
        ("Strombom", {}, {"speed", "noise", "drive_offset"}, {"fan", "team_berth"}),
        ("Strombom", {"num_dogs": 2}, {"fan", "team_berth", "mate_distance"}, set()),
        ("Jadhav", {}, {"speed", "creep_speed"}, set()),
        ("SocialForce", {}, {"speed", "gain", "pause_ratio"}, set()),
        ("Vicsek", {}, {"speed", "spread_weight", "post_squared", "candidates"}, set()),
        ("Ellipse", {}, {"turn_speed", "area_weight", "levels"}, set()),
        ("Pasture", {}, {"speed", "occlusion", "arc_distance"}, {"arc_angle", "mate_distance"}),
    ],
)
def test_it_tries_the_constants_that_the_shepherd_reads(search, env_id, keywords, tried, untried):
    _, played = search(lambda constants, seed: 0.0, Task(f"Shepherd-{env_id}-v0", keywords))
    assert tried <= names_tried(played)
    assert not untried & names_tried(played)


@dataclasses.dataclass(frozen=True, kw_only=True)
class EveryKind(Parameters):
    length: float = parameter(2.0, "")
    share: float = parameter(0.5, "", high=1)
    signed: float = parameter(0.0, "", low=-LARGEST)
    count: int = parameter(2, "", low=1)
    flag: bool = parameter(False, "")
    unset: float | None = parameter(None, "")

    def __post_init__(self):
        super().__post_init__()
        if self.length < self.count:
            raise ValueError("length must be at least count")


def use_shepherd_with(params, monkeypatch):
    kind = type("Mine", (Shepherd,), {"default_params": params, "decide": None})
    monkeypatch.setattr(tuning, "make_shepherd", lambda name, simulation: kind(simulation))


def test_it_finds_the_best_of_every_kind_of_constant_within_their_rules(search, monkeypatch):
    start, best = EveryKind(), {"length": 30, "share": 1, "signed": -1, "count": 8}
    use_shepherd_with(start, monkeypatch)

    def score(constants, seed):
        params = start.updated(constants)
        return params.flag - sum(abs(getattr(params, name) / best[name] - 1) for name in best)

    found, _ = search(score, generations=80)
    assert found.constants == pytest.approx(best | {"flag": True}, rel=0.02)


def test_a_shepherd_without_constants_is_refused(refusal, monkeypatch):
    use_shepherd_with(Parameters(), monkeypatch)
    assert "no numbers or flags to search" in refusal("tune", STROMBOM)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--generations", 0], "generations must be a whole number from 1 to 1,000"),
        (["--episodes", 1001], "episodes must be a whole number from 1 to 1,000"),
        (["--seed", -1], "seed must be a whole number from 0"),
        (["--start", "speed=2"], "speed must be a number from 0 to 1"),
        (["--start", "noise=0,fan=90"], "Unknown constant to search 'fan'"),
        (["--start", "speed=none"], "cannot start from speed=none"),
        (["--start", "speed"], "must read NAME=VALUE"),
        (["--set", "num_shep=3"], "Did you mean 'num_sheep'"),
    ],
)
def test_bad_input_is_refused_before_the_search(refusal, words, message):
    assert message in refusal("tune", STROMBOM, *words)


def test_a_missing_library_gives_the_install_command(refusal, monkeypatch):
    monkeypatch.setitem(sys.modules, "cmaes", None)
    assert "[train]" in refusal("tune", STROMBOM)
