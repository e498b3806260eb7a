"""A seed gives the same bits whichever CPU the kernels were compiled for."""

import hashlib
import os
import subprocess
import sys

import gymnasium as gym

from shepherd_baselines import make_agent


def digest_of_episodes():
    """A hash of observations, rewards and the last state of some shepherded episodes."""
    envs = gym.make_vec("shepherd_gym:Shepherd-StrombomSplit-v0", 4, num_dogs=2)
    simulation, shepherd = envs.simulation, make_agent("strombom", envs)
    envs.reset(seed=0)
    digest = hashlib.sha256()
    for _ in range(60):
        for output in envs.step(shepherd.predict()[0])[:2]:
            digest.update(output.tobytes())
    digest.update(simulation.batch.sheep.tobytes() + simulation.batch.dogs.tobytes())
    return digest.hexdigest()


def test_a_cpu_without_wide_vectors_plays_the_same_episodes(pytestconfig, tmp_path):
    cache = getattr(pytestconfig, "cache", None)
    folder = cache.mkdir("generic-cpu") if cache else tmp_path
    settings = {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(folder)}
    result = subprocess.run(
        [sys.executable, __file__], env=os.environ | settings, capture_output=True, text=True
    )
    assert result.stdout.strip() == digest_of_episodes(), result.stderr


if __name__ == "__main__":
    print(digest_of_episodes())
