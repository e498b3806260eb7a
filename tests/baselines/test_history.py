import numpy as np

from shepherd_baselines.learned.history import push_frame

NOT_FIRST = np.zeros(1, bool)


def test_a_trend_is_the_distance_from_a_running_mean():
    seen = np.random.default_rng(0).normal(size=(50, 1, 4)).astype(np.float32)
    steps = [30, 3]
    frames = push_frame(np.full((1, 3, 4), 9, np.float32), seen[0], ~NOT_FIRST, steps)
    means = np.repeat(seen[0], 2, axis=0)
    for latest in seen[1:]:
        frames = push_frame(frames, latest, NOT_FIRST, steps)
        means += (latest - means) / np.array(steps)[:, None]
        np.testing.assert_allclose(frames[0], [*(latest - means), *latest], atol=1e-5)


def test_without_trends_the_frames_shift_and_a_new_episode_forgets_them():
    frames = np.arange(6.0).reshape(2, 3, 1)
    moved = push_frame(frames, np.array([[7.0], [8.0]]), np.array([False, True]))
    assert moved[..., 0].tolist() == [[1, 2, 7], [0, 0, 8]]
