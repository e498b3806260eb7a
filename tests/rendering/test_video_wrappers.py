"""The recorders of Gymnasium and Stable-Baselines3."""

import gymnasium as gym
import imageio_ffmpeg
import numpy as np
from stable_baselines3.common.vec_env import VecVideoRecorder

from shepherd_training import make_sb3_vec_env
from tests.helpers import STROMBOM


def check_film(folder, frames, size):
    [film] = folder.glob("*.mp4")
    header, *pictures = imageio_ffmpeg.read_frames(str(film))
    assert header["size"] == size
    assert len(pictures) >= frames
    red, green, _ = np.frombuffer(pictures[-1], np.uint8).reshape(-1, 3).mean(axis=0)
    assert green > red + 20


def test_gymnasium_records_a_video(tmp_path):
    env = gym.make(STROMBOM, render_mode="rgb_array", max_ticks=20)
    with gym.wrappers.RecordVideo(env, str(tmp_path / "videos")) as env:
        env.reset(seed=0)
        while not env.step(np.ones(2))[3]:
            pass
    check_film(tmp_path / "videos", 4, (512, 576))


def test_sb3_records_a_video_of_all_envs(tmp_path):
    envs = make_sb3_vec_env(STROMBOM, n_envs=2, render_mode="rgb_array")
    envs = VecVideoRecorder(envs, str(tmp_path), lambda step: step == 0, video_length=4)
    envs.reset()
    for _ in range(5):
        envs.step(np.ones((2, 2)))
    envs.close()
    check_film(tmp_path, 4, (512, 2 * 576))
