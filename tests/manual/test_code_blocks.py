"""Every code block of the README and the quick start runs, in order, in an empty folder.

Each Python block and each command is a new process. Two things differ from what a reader does:

- Work is cut short: a command that takes a flag of `CAPS` gets that value, and so does `learn`.
- What installs the package or runs this suite is not repeated. It must be what CI has just done.

A language or a command that is not known here fails.
"""

import re
import shutil
import subprocess
import sys
import sysconfig
import tomllib

import pytest

from docs.tables import command_parser
from tests.manual.pages import MANUAL, README, ROOT, code_blocks, shell_commands

CAPS = {"steps": 1024, "episodes": 4, "seconds": 1}
MAKEFILE = (ROOT / "Makefile").read_text(encoding="utf-8")
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]


def recipe(target):
    """The commands of a make target, as they would be typed in an active venv."""
    values = dict(re.findall(r"^(\w+) [:?]= (.*)", MAKEFILE, re.MULTILINE)) | {"PYTHON": "python"}
    [lines] = re.findall(rf"^{re.escape(target)}:.*\n((?:\t.*\n)+)", MAKEFILE, re.MULTILINE)
    lines = lines.replace("$(BIN)/", "").replace(" --quiet", "")
    return list(shell_commands(re.sub(r"\$\((\w+)\)", lambda name: values[name[1]], lines)))


def extras_in(requirement):
    """The extras that a requirement of this package names, and those that they bring."""
    named = re.fullmatch(r"(?:\.|shepherd-gym)\[(.+)\]", requirement)
    extras = set(named[1].split(",")) if named else set()
    brought = (each for extra in extras for each in PROJECT["optional-dependencies"][extra])
    return extras.union(*map(extras_in, brought))


def ci_has_done(command):
    setup = recipe(".venv/installed")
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


def run(folder, *command):
    result = subprocess.run(command, cwd=folder, capture_output=True, check=False)
    assert result.returncode == 0, f"{command}\n{result.stderr.decode(errors='replace')}"


def run_command(folder, command):
    match command:
        case _ if ci_has_done(command):
            pass
        case ["make", target]:
            for each in recipe(target):
                run_command(folder, each)
        case ["shepherd", name, *arguments]:
            program = shutil.which("shepherd", path=sysconfig.get_path("scripts"))
            run(folder, program, *shortened(name, arguments))
        case _:
            pytest.fail(f"CI does not run {command}")


def run_page(folder, page):
    for language, text in code_blocks(page):
        if language == "python":
            code = re.sub(r"(?<=\.learn\()[\d_]+", str(CAPS["steps"]), text)
            run(folder, sys.executable, "-c", code)
        elif language == "sh":
            for command in shell_commands(text):
                run_command(folder, command)
        else:
            pytest.fail(f"CI does not run a block of {language!r}")


def test_the_readme(tmp_path):
    run_page(tmp_path, README)
    assert (tmp_path / "runs" / "demo" / "demo.gif").is_file()
    assert (tmp_path / "dog.zip").is_file()


def test_the_quick_start(tmp_path):
    run_page(tmp_path, MANUAL / "quick-start.md")
    assert {"runs", "both.gif", "tracks.csv", "mine.zip"} <= {f.name for f in tmp_path.iterdir()}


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
    ],
)
def test_a_block_that_is_wrong_or_unknown_fails(tmp_path, block):
    page = tmp_path / "page.md"
    page.write_text(block)
    with pytest.raises((AssertionError, KeyError, SystemExit, pytest.fail.Exception)):
        run_page(tmp_path, page)
