"""A numba whose internals have changed is noticed, and costs speed but no result."""

import hashlib
import inspect
import os
import re
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numba
import pytest
from numba.core import caching, codegen, compiler, cpu

from shepherd_gym.compiler import fast, internals, smoke_test

ADVICE = """numba {} has changed what shepherd_gym/compiler leans on: {}.
Users of it get the slow fallback. Adapt the compiler, and the lists in internals.py."""


def test_this_numba_is_as_the_fast_decorators_expect():
    problem = internals.find_incompatibility()
    assert problem is None, ADVICE.format(numba.__version__, problem)
    smoke_test.run()


@pytest.mark.parametrize(
    ("owner", "name", "new", "said"),
    [
        (compiler, "compile_extra", None, "compiler.compile_extra"),
        (compiler, "compile_extra", lambda state, func: None, "compiler.compile_extra"),
        (codegen.CPUCodeLibrary, "_optimize_final_module", None, "_optimize_final_module"),
        (
            caching.Cache,
            "_load_overload",
            lambda self, sig, target_context, more: 0,
            "_load_overload",
        ),
        (caching.Cache, "__init__", lambda self, py_func: None, "_cache_file"),
        (cpu.CPUTargetOptions.__bases__[0], "_nrt", None, "_nrt"),
    ],
)
def test_a_change_is_named(monkeypatch, owner, name, new, said):
    if new:
        monkeypatch.setattr(owner, name, new)
    else:
        monkeypatch.delattr(owner, name)
    assert said in internals.find_incompatibility()


def test_a_newer_numba_must_also_run_a_kernel(monkeypatch):
    monkeypatch.setattr(internals, "NEWEST_TESTED", (0, 1))
    assert internals.find_incompatibility() is None
    monkeypatch.setattr(fast, "kernel", lambda function: lambda row: None)
    assert "ArithmeticError" in internals.find_incompatibility()


def test_only_the_compiler_imports_numba():
    root = Path(__file__).parents[2]
    folders = {
        path.parent.relative_to(root).as_posix()
        for package in ("shepherd_gym", "baselines", "training")
        for path in (root / package).rglob("*.py")
        if re.search(r"^\s*(from|import) (numba|llvmlite)", path.read_text("utf-8"), re.MULTILINE)
    }
    assert folders == {"shepherd_gym/compiler"}


def digest_of_an_episode():
    env = gym.make("shepherd_gym:Shepherd-Strombom-v0", num_sheep=20, obstacles="gate")
    digest = hashlib.sha256(env.reset(seed=0)[0].tobytes())
    env.action_space.seed(0)
    for _ in range(50):
        observation, reward, *_ = env.step(env.action_space.sample())
        digest.update(observation.tobytes() + repr(reward).encode())
    return digest.hexdigest() + env.unwrapped.simulation.batch.sheep.tobytes().hex()


def run_python(code, **variables):
    command = [sys.executable, "-W", "always::RuntimeWarning", "-c", code]
    return subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)


def test_the_fallback_warns_once_and_gives_the_same_bits():
    done = run_python(
        "import hashlib, gymnasium as gym, numba.core.caching\n"
        "del numba.core.caching.IndexDataCacheFile\n"
        f"{inspect.getsource(digest_of_an_episode)}print(digest_of_an_episode())"
    )
    assert done.stdout.strip() == digest_of_an_episode(), done.stderr
    assert done.stderr.count("RuntimeWarning") == 1


def test_disabling_the_jit_is_named_as_the_cause():
    code = "import gymnasium as gym; gym.make('shepherd_gym:Shepherd-Strombom-v0').reset()"
    done = run_python(code, NUMBA_DISABLE_JIT="1")
    assert done.stderr.splitlines()[-1].startswith("RuntimeError: NUMBA_DISABLE_JIT is set")
