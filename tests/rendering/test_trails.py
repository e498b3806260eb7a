import numpy as np
import pytest

from shepherd_gym.rendering.camera import round_length
from shepherd_gym.rendering.trails import Trail


@pytest.mark.parametrize("samples", [1, 16, 17, 1000, 4097])
def test_a_trail_spans_the_episode_evenly_in_bounded_memory(samples):
    trail = Trail(16)
    for sample in range(samples):
        trail.add(np.array([[sample, 0.0]]))
    [path] = trail.paths()[..., 0]
    assert (path[0], path[-1]) == (0, samples - 1)
    assert min(samples, 8) < len(path) <= 17
    assert len(set(np.diff(path[:-1]))) <= 1


@pytest.mark.parametrize(("most", "length"), [(1, 1), (1.9, 1), (49, 20), (730, 500), (0.03, 0.02)])
def test_round_lengths(most, length):
    assert round_length(most) == pytest.approx(length)
