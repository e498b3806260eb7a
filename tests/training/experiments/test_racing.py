import numpy as np
import pytest

from shepherd_training.experiments.racing import OUTCOME, Candidate, contest, rank

SEEDS = range(100)


def dog(fails=(), earns=1.0, gets_to=0.0, failure_earns=-10.0):
    """Constants that say how an episode goes. A success's return wobbles by the seed."""

    def outcome(seed):
        if seed in fails:
            return False, failure_earns, gets_to
        return True, (earns(seed) if callable(earns) else earns) + seed % 7 / 8, 0.0

    return {"outcome": outcome}


def play(candidates, seeds):
    return [np.array([each["outcome"](seed) for seed in seeds], OUTCOME) for each in candidates]


def order_of(*dogs):
    runners = [Candidate(each) for each in dogs]
    return [runners.index(runner) for runner in rank(runners, SEEDS, play)]


def kept_of(*dogs):
    runners = [Candidate(each) for each in dogs]
    return runners.index(contest(runners, SEEDS, play))


def test_one_more_success_outweighs_any_return():
    assert order_of(dog(fails=[99], earns=1000), dog(earns=1), dog(earns=2)) == [2, 0, 1]
    assert order_of(dog(fails=[99], earns=1000), dog(earns=1)) == [1, 0]


def test_a_cheap_failure_earns_no_place():
    idle = dog(fails=SEEDS, failure_earns=0, gets_to=-5)
    trying = dog(fails=SEEDS, failure_earns=-50, gets_to=-1)
    assert order_of(idle, trying) == [1, 0]
    assert order_of(dog(fails=[3], failure_earns=500), dog(fails=[3], earns=1.1)) == [1, 0]


def test_the_worse_half_stops_after_each_round():
    ranked = rank([Candidate(dog(earns=worth)) for worth in range(12)], SEEDS, play)
    assert [runner.outcomes["return"][0] for runner in ranked] == [*range(11, -1, -1)]
    assert [len(runner.outcomes) for runner in ranked] == [100] * 3 + [50] * 3 + [25] * 6


def test_a_race_ends_where_every_seed_gives_the_same_episode():
    ranked = rank([Candidate(dog(fails=SEEDS, gets_to=far)) for far in range(4)], SEEDS, play)
    assert [len(runner.outcomes) for runner in ranked] == [25] * 4


@pytest.mark.parametrize(
    ("holder", "challenger", "kept"),
    [
        (dog(), dog(), 0),
        (dog(), dog(earns=1.01), 1),
        (dog(), dog(earns=lambda seed: 1.01 + (-1) ** seed), 0),
        (dog(), dog(fails=[99], earns=1000), 0),
        (dog(fails=[5]), dog(), 0),
        (dog(fails=[5]), dog(fails=[6], earns=2), 1),
        (dog(fails=SEEDS[::5]), dog(earns=-5), 1),
        (dog(fails=SEEDS), dog(fails=SEEDS, gets_to=1), 1),
        (dog(fails=SEEDS[1:]), dog(fails=SEEDS, gets_to=1, failure_earns=0), 0),
    ],
)
def test_a_challenger_needs_a_clear_lead_and_no_fewer_successes(holder, challenger, kept):
    assert kept_of(holder, challenger) == kept


def test_the_last_must_beat_both_the_paper_and_a_start_that_did():
    assert kept_of(dog(earns=1), dog(earns=3), dog(earns=2)) == 1
    assert kept_of(dog(earns=1), dog(earns=2), dog(earns=3)) == 2
    assert kept_of(dog(earns=1), dog(fails=[99], earns=3), dog(earns=2)) == 2


def test_one_that_clearly_wins_less_stops_early():
    runners = [Candidate(each) for each in (dog(fails=SEEDS[::2]), dog(), dog(earns=2))]
    assert contest(runners, SEEDS, play) is runners[2]
    assert [len(runner.outcomes) for runner in runners] == [25, 100, 100]
