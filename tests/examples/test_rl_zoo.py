import importlib.util
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from shepherd_gym import env_ids
from tests.helpers import STROMBOM

if not importlib.util.find_spec("rl_zoo3"):
    pytest.skip("RL Zoo is not installed.", allow_module_level=True)

SETTINGS = Path(__file__).parents[2] / "examples" / "rl_zoo_ppo.yml"
ELLIPSE = "Shepherd-Ellipse-v0"

# Importing the Zoo patches Gymnasium and takes seconds, so all commands share one other process.
COMMANDS = """
import json, runpy, sys
for sys.argv in json.load(sys.stdin):
    runpy.run_module(sys.argv[0], run_name="__main__")
"""


def command(name, env_id, *words):
    common = ["--algo=ppo", f"--env={env_id}", "--gym-packages=shepherd_gym"]
    return [f"rl_zoo3.{name}", *common, *words]


def test_the_zoo_trains_every_id_and_reloads_and_its_zip_is_benchmarked(mean_return):
    files = [f"--conf-file={SETTINGS}", "--log-folder=zoo", "--seed=0"]
    brief = ["-n16", "--eval-freq=-1", "--hyperparams", "n_envs:2", "n_steps:8", "batch_size:16"]
    replay = ["--folder=zoo", "--no-render", "-n10", "--env-kwargs", "max_ticks:50"]
    commands = [command("train", env_id, *files, *brief) for env_id in env_ids()]
    commands += [command("enjoy", env_id, *replay) for env_id in (STROMBOM, ELLIPSE)]
    commands += [command("train", STROMBOM, "-n16", "--eval-freq=-1")]  # the Zoo's own settings
    done = subprocess.run(
        [sys.executable, "-c", COMMANDS],
        input=json.dumps(commands),
        env=os.environ | {"HF_HUB_OFFLINE": "1"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    zips = {path.stem: path for path in Path("zoo").glob("ppo/*/*.zip")}
    assert sorted(zips) == sorted(env_ids())
    assert Path("logs", "ppo", f"{STROMBOM}_1", f"{STROMBOM}.zip").is_file()
    assert done.stdout.count("Mean reward") == 2
    assert "Success rate: 0.00%" in done.stdout
    assert mean_return(zips[STROMBOM], 1, max_ticks=50) < 0
