"""A run must survive its process being killed, and its disk filling, at any moment."""

import errno
import itertools
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from shepherd_training import load_run
from shepherd_training.cli import main
from tests.helpers import STROMBOM

SHORT = ["--steps", "8192", "--set", "num_sheep=3", "--set", "max_ticks=20"]
FILES = {"run.json", "policy.zip", "checkpoint.zip", "progress.csv", "learning_curve.png"}


def assert_finished(folder, steps=8192):
    run = load_run(folder)
    assert {path.name for path in folder.iterdir()} == FILES | {"tensorboard"}
    done = [row["steps"] for row in run.read_progress()]
    assert done == sorted(set(done))
    assert done[-1] == steps
    assert run.load_policy().num_timesteps in done


def test_it_resumes_from_the_folder_as_it_stood_at_each_write(shepherd, tmp_path, monkeypatch):
    folder, moments, replace = tmp_path / "run", [], Path.replace

    def copy_and_replace(temporary, target):
        if (folder / "run.json").exists():
            moments.append(shutil.copytree(folder, tmp_path / f"moment-{len(moments)}"))
        return replace(temporary, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", copy_and_replace)
        shepherd("train", STROMBOM, "--out", folder, *SHORT)
    assert len(moments) >= 6
    for moment in moments:
        shepherd("train", STROMBOM, "--out", moment, "--resume")
        assert_finished(moment)


def test_a_full_disk_is_one_line_and_loses_nothing(shepherd, capsys, tmp_path, monkeypatch):
    writes, fsync = itertools.count(), os.fsync

    def fill_up(descriptor):
        if next(writes) >= 4:  # the settings, and the first checkpoint's three files
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        fsync(descriptor)

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fill_up)
        assert main(["train", STROMBOM, "--out", str(tmp_path), *SHORT]) == 2
    last_line = capsys.readouterr().err.splitlines()[-1]
    assert os.strerror(errno.ENOSPC) in last_line
    assert "--resume" in last_line
    assert load_run(tmp_path).load_policy().num_timesteps == 4096

    shepherd("train", STROMBOM, "--out", tmp_path, "--resume")
    assert_finished(tmp_path)


def test_a_killed_process_leaves_a_run_that_resumes(shepherd, tmp_path):
    words = ["train", STROMBOM, "--out", tmp_path, *SHORT, "--steps", "16384"]
    with subprocess.Popen([sys.executable, "-m", "shepherd_training", *words]) as process:
        while not (tmp_path / "progress.csv").exists():
            if process.poll() is not None:
                pytest.fail("Training ended without a checkpoint.")
            time.sleep(0.01)
        process.kill()
    shepherd("train", STROMBOM, "--out", tmp_path, "--resume")
    assert_finished(tmp_path, 16384)


def test_a_time_limit_stops_a_command_as_ctrl_c_does(capsys, tmp_path, monkeypatch):
    def terminate(*_):
        assert callable(signal.getsignal(signal.SIGTERM))
        signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr("shepherd_training.experiments.benchmarking.measure", terminate)
    assert main(["benchmark", STROMBOM, "--agent", "idle", "--out", str(tmp_path)]) == 143
    assert "The same command goes on" in capsys.readouterr().err
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
