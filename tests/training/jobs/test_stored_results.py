"""Stored results serve only the same agent, settings and version, and the output says so."""

import importlib
import json
import shutil
import sys
from pathlib import Path

import pytest

from shepherd_training.cli import main
from shepherd_training.jobs.own_code import modules_in, own_code
from tests.helpers import SAMPLES, STROMBOM

KENNEL = {
    "handler.py": "import numpy\nfrom kennel.moves import step\ndef dog(seen): return step()",
    "kennel/__init__.py": "",
    "kennel/moves.py": "def step():\n    from . import pace\n    return [pace.PACE, 0]",
    "kennel/pace.py": "PACE = 0\nFILES = 'gait.npy', 'model', 'log.txt', 'lazy:Class'",
    "kennel/gait.npy": "",
    "kennel/unused.py": "",
    "lazy.py": "",
    "model.zip": "",
    "log.txt": "",
}
BENCHMARK = ["benchmark", STROMBOM, "--set", "max_ticks=5", "--episodes", "2", "--out", "out"]
LEADERBOARD = ["leaderboard", "Ellipse", "--episodes", "1", "--out", "out"]


@pytest.fixture(autouse=True)
def kennel(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    Path("kennel").mkdir()
    for name, text in KENNEL.items():
        Path(name).write_text(text)
    importlib.invalidate_caches()
    yield
    for name in [name for name in sys.modules if name.startswith(("kennel", "handler"))]:
        del sys.modules[name]


@pytest.fixture
def said(capsys):
    """Runs the command, which must succeed, and gives its stderr."""

    def run(*words):
        code, err = main(list(words)), capsys.readouterr().err
        assert code == 0, err
        return err

    return run


def edit(name):
    Path(name).write_text(f"{Path(name).read_text()}\n# edited")


@pytest.mark.parametrize("name", KENNEL)
def test_what_a_module_imports_or_names_counts_and_nothing_else(name):
    before = own_code(["handler"])
    edit(name)
    assert (own_code(["handler"]) == before) == (name in ("kennel/unused.py", "log.txt"))
    assert "handler" not in sys.modules


def test_an_installed_package_counts_as_a_whole_when_it_is_named():
    assert list(own_code(["pluggy", "math", "shepherd_gym", "nowhere"])) == ["pluggy"]


def test_modules_are_found_in_ids_and_agents():
    texts = [STROMBOM, "farm.geese:Geese-v0", "dog.zip,frames=2,wrapper=mine:wrap", "C:/dog.zip"]
    assert modules_in(texts) == ["farm.geese", "mine"]


@pytest.mark.parametrize(("command", "reuse"), [(BENCHMARK, "1 of 1"), (LEADERBOARD, "2 episodes")])
def test_reuse_is_told_and_an_edited_dog_is_refused(said, refusal, command, reuse):
    command = [*command, "--agent", "handler:dog"]
    assert "Reused" not in said(*command)
    assert f"Reused the results in out for {reuse}" in said(*command)
    edit("kennel/pace.py")
    assert "other code" in refusal(*command)


def test_an_edited_env_is_refused(said, refusal):
    command = [BENCHMARK[0], f"handler:{STROMBOM}", *BENCHMARK[2:], "--agent", "idle"]
    said(*command)
    edit("kennel/moves.py")
    assert "kennel.moves has changed" in refusal(*command)


def test_a_leaderboard_of_another_version_is_reported_as_such_and_played_anew(
    said, shepherd, monkeypatch
):
    with monkeypatch.context() as patch:
        patch.setattr("shepherd_gym.__version__", "0.9")
        said(*LEADERBOARD, "--agent", "idle")
    old = Path("out/Ellipse/idle.json").read_text()
    report = ["leaderboard", "--out", "out", "--report-only"]
    assert ["Ellipse", "idle", "0.9"] in map(str.split, shepherd(*report).splitlines())

    told = said(*LEADERBOARD, "--agent", "idle")
    assert "idle plays anew" in told
    assert "Reused" not in told
    assert Path("out/Ellipse/earlier/idle-1.json").read_text() == old
    assert "another version" not in shepherd(*report)


def test_episodes_without_a_fingerprint_serve_only_a_shepherd(said):
    command = [*LEADERBOARD, "--agent", "handler:dog"]
    said(*command)
    for path in Path("out/Ellipse").glob("*.json"):
        path.write_text(json.dumps(json.loads(path.read_text()) | {"origin": {}}))
    told = said(*command)
    assert "handler:dog plays anew" in told
    assert "for 1 episode." in told


@pytest.mark.parametrize(
    "name", ["dog, v2.npz", "a,speed=1.npz", "[best] {dog.npz", "7", " Bö's 犬,.npz"]
)
def test_a_path_may_hold_any_letter(said, name):
    shutil.copy(SAMPLES / "weights-v1.npz", name)
    Path("out").mkdir()
    Path("out/.DS_Store").touch()
    said(*BENCHMARK, "--agent", f"learned,weights={name}")
    assert name in Path("out/results.csv").read_text(encoding="utf-8")


def test_a_missing_file_is_named_in_full(refusal):
    assert "dog, v3.npz: No such" in refusal(*BENCHMARK, "--agent", "learned,weights=dog, v3.npz")
