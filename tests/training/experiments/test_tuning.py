import dataclasses
import json
import sys
from itertools import groupby

import numpy as np
import pytest

from shepherd_baselines import Shepherd
from shepherd_gym.core.parameters import LARGEST, Parameters, parameter
from shepherd_training.evaluation.episodes import evaluate
from shepherd_training.experiments import tuning
from shepherd_training.experiments.racing import OUTCOME
from shepherd_training.tasks.seeds import benchmark_seeds, training_seeds
from shepherd_training.tasks.task import Task
from tests.helpers import GATHER, SAMPLES, STROMBOM


@pytest.fixture
def search(monkeypatch):
    """Searches with `score(constants, seed)` as each success's return; gives what was played."""

    def run(score, task=STROMBOM, generations=4, **start):
        played = []

        def pretend(task, candidates, seeds):
            played.extend((constants, list(seeds)) for constants in candidates)
            rows = [[(True, score(each, seed), 0) for seed in seeds] for each in candidates]
            return np.array(rows, OUTCOME)

        monkeypatch.setattr(tuning, "play_candidates", pretend)
        task = Task(task) if isinstance(task, str) else task
        found = tuning.Search(task, generations=generations, episodes=2, seed=3, start=start).run()
        return found, played

    return run


def names_tried(played):
    return {name for constants, _ in played for name in constants}


def test_the_printed_agent_beats_the_paper_on_the_setting_that_it_was_tuned_for(shepherd):
    words = "tune", "Shepherd-Fatigue-v0", "--set", "num_sheep=13", "--generations", 4
    agent, found = shepherd(*words).strip(), json.loads(shepherd(*words, "--json"))
    assert (found["agent"], found["keywords"]) == (agent, {"num_sheep": 13})
    task, seeds = Task("Shepherd-Fatigue-v0", {"num_sheep": 13}), benchmark_seeds(0, 50)
    paper, tuned = (evaluate(task, each, seeds) for each in ("paper", agent))
    assert tuned.success.sum() >= paper.success.sum()
    assert tuned.returns.mean() > paper.returns.mean()
    last = training_seeds(0, 4 * 4 * 8 + 2 * 32)[-32:][: found["episodes_compared"]]
    for prefix, name, each in [("", "mean_return", agent), ("paper_", "paper_return", "paper")]:
        episodes = evaluate(task, each, last)
        assert episodes.returns.mean() == pytest.approx(found[name])
        assert episodes.success.mean() == found[f"{prefix}success_rate"]


def test_what_release_1_0_printed_still_plays_and_keeps_its_keys(shepherd):
    old = json.loads((SAMPLES / "tune-1.0.json").read_text(encoding="utf-8"))
    its_final = training_seeds(old["seed"], 24)[16:]
    episodes = evaluate(Task(old["env"], old["keywords"]), old["agent"], its_final)
    assert episodes.returns.mean() == pytest.approx(old["mean_return"])
    start = old["agent"].partition(",")[2]
    words = "--set", "num_sheep=10", "--generations", 1, "--episodes", 1, "--start", start
    new = json.loads(shepherd("tune", old["env"], *words, "--json"))
    assert {key: type(new[key]) for key in old} == {key: type(old[key]) for key in old}
    assert new["start"] == old["constants"]


def test_a_generation_shares_training_seeds_that_no_other_race_uses(search):
    found, played = search(lambda constants, seed: constants.get("noise", 0) + seed % 3)
    rounds = [(seeds, len([*same])) for seeds, same in groupby(seeds for _, seeds in played)]
    assert [(len(seeds), count) for seeds, count in rounds[:12]] == [(2, 12), (2, 6), (4, 3)] * 4
    every = sorted(seed for seeds, _ in rounds for seed in seeds)
    assert every == list(training_seeds(3, 4 * 8 + 2 * tuning.LEAST_FINAL_EPISODES))
    assert found.episodes_played == sum(len(seeds) for _, seeds in played)


@pytest.mark.parametrize("reward", ["shaped", "sparse"])
def test_among_failures_progress_favours_the_dog_that_tries(reward):
    task = Task(STROMBOM, {"max_ticks": 300, "reward": reward})
    idle, trying = tuning.play_candidates(task, [{"speed": 0.0}, {}], training_seeds(0, 4))
    assert not idle["success"].any()
    assert not trying["success"].any()
    assert (trying["progress"] > idle["progress"]).all()


def test_without_a_success_rule_the_return_decides(shepherd):
    words = "--set", "max_ticks=200", "--generations", 2, "--episodes", 2, "--json"
    found = json.loads(shepherd("tune", "Shepherd-Ellipse-v0", *words))
    assert (found["success_rate"], found["paper_success_rate"]) == (None, None)
    assert found["mean_return"] > found["paper_return"]


def test_candidates_for_scripted_play_together_as_they_would_apart():
    task = Task(GATHER, {"flock": "jadhav", "max_steps": 20})
    candidates, seeds = [{}, {"offset": 0.9}], training_seeds(0, 3)
    together = tuning.play_candidates(task, candidates, seeds)
    apart = [tuning.play_candidates(task, [each], seeds)[0] for each in candidates]
    assert together.tolist() == [each.tolist() for each in apart]
    assert together[0].tolist() != together[1].tolist()


def test_luck_in_the_search_does_not_displace_the_papers_constants(search):
    lucky = training_seeds(3, 4 * 8 + tuning.LEAST_FINAL_EPISODES)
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
    monkeypatch.setattr(tuning, "make_policy", lambda name, components: kind(components))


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
        (["--final-episodes", 1], "final episodes must be a whole number from 2 to 1,000,000"),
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
