"""Every code block of the README, the quick start and the tutorials runs, in an empty folder.

A block with a title is saved under that name, and other Python is a new process. Three things
differ from what a reader does:

- `shepherd` runs in this process, since importing torch for each command would double the time.
- Work is cut short: a command that takes a flag of `CAPS` gets that value, and so does `learn`.
- What installs the package or runs this suite is not repeated. It must be what CI has just done.

A language or a command that is not known here fails.
"""

import functools
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from gymnasium import wrappers

from docs.tables import command_parser
from shepherd_training.cli import main
from tests.manual.pages import MANUAL, README, ROOT, code_blocks, shell_commands

CAPS = {"steps": 1024, "episodes": 4, "seconds": 1, "generations": 1, "workers": 1}
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]


@functools.cache
def recipe(target):
    """What `make TARGET` runs in a new clone, as it would be typed in an active venv."""
    dry_run = ["make", "--dry-run", "--always-make", "PYTHON=python", target]
    lines = subprocess.check_output(dry_run, cwd=ROOT, env={"PATH": os.environ["PATH"]}, text=True)
    return list(shell_commands(re.sub(r"\.venv/bin/| --quiet| --no-compile", "", lines)))


def extras_in(requirement):
    """The extras that a requirement of this package names, and those that they bring."""
    named = re.fullmatch(r"(?:\.|shepherd-gym)\[(.+)\]", requirement)
    extras = set(named[1].split(",")) if named else set()
    brought = (each for extra in extras for each in PROJECT["optional-dependencies"][extra])
    return extras.union(*map(extras_in, brought))


def ci_has_done(command):
    setup = recipe("setup")
    match command:
        case ["make", "test"]:
            return command in shell_commands((ROOT / ".ci" / "run").read_text(encoding="utf-8"))
        case ["source", script]:
            return ["python", "-m", "venv", script.removesuffix("/bin/activate")] in setup
        case ["pip", "install", package] if extras := extras_in(package):
            return any(extras <= extras_in(words[-1]) for words in setup)
    return command in setup


def shortened(name, arguments):
    flags = vars(command_parser(name).parse_args(arguments))
    return [name, *arguments, *(f"--{flag}={cap}" for flag, cap in CAPS.items() if flag in flags)]


def run_command(command):
    match command:
        case _ if ci_has_done(command):
            pass
        case ["make", target]:
            for each in recipe(target):
                run_command(each)
        case ["shepherd", name, *arguments]:
            assert main(shortened(name, arguments)) == 0, command
        case _:
            pytest.fail(f"CI does not run {command}")


def run_page(page):
    for language, text in code_blocks(page):
        if named := re.fullmatch(r'\w+ title="(\w+\.\w+)"', language):
            Path(named[1]).write_text(text, encoding="utf-8")
        elif language == "python":
            code = re.sub(r"(?<=\.learn\()[\d_]+", str(CAPS["steps"]), text)
            assert subprocess.call([sys.executable, "-c", code]) == 0, text
        elif language == "sh":
            for command in shell_commands(text):
                run_command(command)
        else:
            pytest.fail(f"CI does not run a block of {language!r}")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_the_readme(folder):
    run_page(README)
    assert (folder / "runs" / "demo" / "demo.gif").is_file()
    assert (folder / "runs" / "demo" / "unseen.gif").is_file()
    assert (folder / "runs" / "demo" / "farm.gif").is_file()
    assert (folder / "runs" / "dog" / "policy.zip").is_file()


def test_a_flock_and_a_scenario_of_ones_own():
    blocks = re.findall(
        r"```python\n(.*?)```", (MANUAL / "extending.md").read_text("utf-8"), re.DOTALL
    )
    check = "env.reset(seed=0)\nprint(env.step(env.action_space.sample())[4]['completion_step'])\n"
    script = "".join(block + check for block in blocks[:2])
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.split() == ["1", "1"], done.stderr


@pytest.mark.skipif(not hasattr(wrappers, "DiscretizeAction"), reason="Gymnasium is too old")
def test_dqn_on_discrete_actions(folder, monkeypatch):
    text = (MANUAL / "ecosystem.md").read_text("utf-8").partition("## DQN")[2].partition("## ")[0]
    module, script, command = re.findall(r"```.+\n([^`]+)```", text)
    (folder / "discrete.py").write_text(module)
    monkeypatch.syspath_prepend(folder)
    exec(script.replace("learn(60_000)", "learn(112)"), {})  # here, to spare an import of torch
    [words] = shell_commands(command)
    run_command([*words, "--set=max_ticks=20"])


def test_the_quick_start(folder):
    run_page(MANUAL / "quick-start.md")
    assert {"runs", "both.gif", "tracks.csv", "mine.zip"} <= {f.name for f in folder.iterdir()}


@pytest.mark.parametrize(
    ("page", "files"),
    [
        ("by-sight", ["seen.gif", "runs/eyes/runs/3-seed=2/policy.zip"]),
        ("own-map", ["farm.png", "move.png", "move.gif"]),
        ("tracks-to-robot", ["flock.json", "mine.npz"]),
    ],
)
def test_a_tutorial(folder, page, files, monkeypatch):
    monkeypatch.setattr(sys, "path", [entry for entry in sys.path if entry])
    monkeypatch.setattr("shepherd_training.experiments.training._TEST_EPISODES", 2)
    monkeypatch.setattr("shepherd_training.learning.training._VALIDATIONS", 1)
    run_page(MANUAL / "tutorials" / f"{page}.md")
    assert [name for name in files if not (folder / name).is_file()] == []


@pytest.mark.parametrize(
    "block",
    [
        "```python\n1 / 0\n```",
        "```bash\nshepherd list\n```",
        "    shepherd list",
        "```sh\ntensorboard --logdir runs\n```",
        "```sh\npip install torch==1.0\n```",
        '```sh\npip install ".[everything]"\n```',
        "```sh\nsource venv/bin/activate\n```",
        "```sh\nshepherd list | head\n```",
        "```sh\nshepherd benchmark Shepherd-Goats-v0\n```",
    ],
)
def test_a_block_that_is_wrong_or_unknown_fails(folder, block):
    page = folder / "page.md"
    page.write_text(block)
    with pytest.raises((AssertionError, KeyError, SystemExit, pytest.fail.Exception)):
        run_page(page)
