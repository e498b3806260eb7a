"""A seed gives the same bits whichever CPU and Python the kernels were compiled for."""

import ast
import hashlib
import os
import re
import subprocess
import sys

import gymnasium as gym

from shepherd_baselines import make_agent
from tests.manual.pages import ROOT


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


def starred_tuples(source):
    return [
        f"{function.name}, line {node.lineno}"
        for function in ast.walk(ast.parse(source))
        if isinstance(function, ast.FunctionDef)
        and any(re.search("kernel|inline", ast.unparse(each)) for each in function.decorator_list)
        for node in ast.walk(function)
        if isinstance(node, ast.Tuple) and any(isinstance(each, ast.Starred) for each in node.elts)
    ]


def test_no_kernel_unpacks_into_a_tuple():
    """A later Python may build that in a list, which a kernel cannot allocate."""
    assert starred_tuples("@inline\ndef f(a):\n    return *a, 1") == ["f, line 3"]
    paths = [*ROOT.glob("shepherd_gym/**/*.py"), *ROOT.glob("baselines/**/*.py")]
    assert len(paths) > 100
    assert [each for path in paths for each in starred_tuples(path.read_text("utf-8"))] == []


if __name__ == "__main__":
    print(digest_of_episodes())
