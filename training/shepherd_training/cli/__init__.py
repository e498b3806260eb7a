"""The `shepherd` command. Each subcommand is a module with `add_arguments` and `run`."""

import argparse
import contextlib
import importlib
import io
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from typing import NoReturn

_COMMANDS = {
    "demo": "train and benchmark a policy, and make videos of it and of the shipped ones",
    "list": "show the environments and the agents that run on each",
    "train": "train a policy with Stable-Baselines3",
    "export": "save a policy as plain arrays or as ONNX, which run without torch",
    "benchmark": "compare agents on the same test episodes",
    "protocol": "score a method's policies on the scenarios, by fixed rules",
    "compare": "set two methods' scores side by side, with intervals over their seeds",
    "tune": "search the constants of a scripted baseline",
    "leaderboard": "compare the shipped policies with every baseline, on every environment",
    "record": "save an episode as a video, a picture or tracks",
    "play": "watch an agent, or be the dog",
    "map": "show what is read from a map of a farm",
    "analyse": "measure the flock in simulated or real tracks",
    "fit": "fit a flock to real tracks, or score one against them",
    "reproduce": "rerun the papers' experiments beside their published results",
    "speed": "measure throughput beside CartPole",
}
_BAD_INPUT, _INTERRUPTED, _TERMINATED = 2, 130, 143


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}. See `{self.prog} --help`.")


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # names in files may be in any script
    terminated = threading.Event()
    try:
        with _sigterm_as_ctrl_c(terminated):
            _run(sys.argv[1:] if argv is None else argv)
    except KeyboardInterrupt as interruption:
        print(f"shepherd: interrupted. {interruption}".strip(), file=sys.stderr)
        return _TERMINATED if terminated.is_set() else _INTERRUPTED
    except Exception as error:
        if os.environ.get("SHEPHERD_TRACEBACK"):
            raise
        _print_error(error)
        return _BAD_INPUT
    return 0


@contextlib.contextmanager
def _sigterm_as_ctrl_c(terminated: threading.Event) -> Iterator[None]:
    """A batch system sends it at a job's time limit, and leaves time to save a checkpoint."""

    def interrupt(*_: object) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        terminated.set()
        raise KeyboardInterrupt

    in_charge = threading.current_thread() is threading.main_thread()
    if not in_charge or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _print_error(error: Exception) -> None:
    words = _explained(error).split()
    # Not `checks.printable`: the error may be that the package cannot be imported.
    shown = (word if word.isprintable() else repr(word)[1:-1] for word in words)
    print("shepherd: error:", *shown, file=sys.stderr)


def _explained(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename and not error.filename2:
        return f"{error.filename}: {error.strerror}."
    if isinstance(error, ValueError | OSError | ImportError):
        return str(error)
    return f"{type(error).__name__}: {error} (SHEPHERD_TRACEBACK=1 shows where)"


def _run(words: Sequence[str]) -> None:
    # Imported here, so that Ctrl-C gives no traceback while they load.
    import shepherd_gym
    from shepherd_gym.core.checks import check_name
    from shepherd_gym.plugins import load_plugins
    from shepherd_training.cli.options import find_own_modules, report_overridden
    from shepherd_training.reports.output import only_json_on_stdout

    parser = _Parser(
        prog="shepherd", description="Reinforcement learning for herding.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=shepherd_gym.__version__)
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    parsers = {
        name: commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        for name, summary in _COMMANDS.items()
    }
    if not words or words[0].startswith("-"):
        parser.parse_args(words)
        parser.print_help()
        return

    name = check_name("command", words[0], _COMMANDS)
    command = importlib.import_module(f"{__name__}.{name}")
    command.add_arguments(parsers[name])
    arguments = parsers[name].parse_args(words[1:])
    with only_json_on_stdout() if getattr(arguments, "json", False) else contextlib.nullcontext():
        load_plugins()
        find_own_modules(arguments)
        command.run(arguments)
        report_overridden(words, arguments)
