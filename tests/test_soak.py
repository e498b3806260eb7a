"""The soak's verdict. The hour itself is `python -m benchmarks.soak`."""

import collections
import itertools

import pytest

from benchmarks import soak
from tests.helpers import STROMBOM


def test_growth_during_warm_up_and_single_peaks_pass_but_a_slow_leak_fails():
    assert soak.Memory([100, 150, 200, *[250] * 7, 290, 250]).flat
    assert not soak.Memory([250 + 0.05 * done for done in range(100)]).flat


@pytest.mark.parametrize("leaks", [False, True])
def test_a_leak_shows_in_resident_memory(leaks):
    kept = collections.deque(maxlen=None if leaks else 1)
    # Blocks this large are never carved from memory that earlier tests have left.
    work = (kept.append(b"x" * (40_000_000 + done)) for done in itertools.count())
    assert soak.soak(work, seconds=0).flat is not leaks


def test_a_round_plays_each_face_and_observation_twice(monkeypatch):
    monkeypatch.setattr(soak, "env_ids", lambda: [STROMBOM])
    next(soak.rounds(counts := collections.Counter()))
    assert counts["envs made"] == 2 * 3 * 6
    assert counts["steps"] > 1000
    assert counts["frames"] > 0
