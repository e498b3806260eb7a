"""Results go to stdout and progress to stderr. Text is never obeyed as markup or control codes."""

import contextlib
import importlib.util
import json
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextvars import ContextVar
from typing import Any, TextIO

from rich import box
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress
from rich.table import Table
from rich.text import Text

from shepherd_gym.core.checks import printable

_PIPE_WIDTH = 200
_QUIET_SECONDS = 60
_json_stream: ContextVar[TextIO] = ContextVar("json_stream")


def print_json(results: Any) -> None:
    print(json.dumps(results, indent=2, allow_nan=False), file=_json_stream.get(sys.stdout))


@contextlib.contextmanager
def only_json_on_stdout() -> Iterator[None]:
    """Send whatever else is printed, as by a user's agent, to stderr."""
    token = _json_stream.set(sys.stdout)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        _json_stream.reset(token)


def print_table(
    headers: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1
) -> None:
    """Print a table, with the first `text_columns` set to the left and the others to the right."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, header in enumerate(headers):
        justify: Any = "left" if index < text_columns else "right"
        table.add_column(Text(printable(header)), justify=justify, overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    Console(width=None if sys.stdout.isatty() else _PIPE_WIDTH).print(table)


def tell(message: str) -> None:
    print(*map(printable, message.split("\n")), sep="\n", file=sys.stderr)


def can_plot() -> bool:
    """Whether matplotlib is installed. If not, the user is told how to get the plots."""
    if not (found := importlib.util.find_spec("matplotlib") is not None):
        tell('For plots, run pip install ".[analysis]" and then this command again.')
    return found


@contextlib.contextmanager
def progress_bar(description: str, total: int) -> Iterator[Callable[[int], None]]:
    """A progress bar, as a function that moves it on by so much. A log gets a line a minute."""
    console = Console(stderr=True)
    if not console.is_terminal:
        yield _progress_lines(description, total)
        return
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=console, transient=True) as bar:
        task = bar.add_task(description, total=total)
        yield lambda amount: bar.advance(task, amount)


def _progress_lines(description: str, total: int) -> Callable[[int], None]:
    done, told = 0, time.monotonic()

    def advance(amount: int) -> None:
        nonlocal done, told
        done += amount
        if done < total and time.monotonic() - told >= _QUIET_SECONDS:
            tell(f"{description}: {done:,} of {total:,}")
            told = time.monotonic()

    return advance
