"""Tables of text, and the Markdown writer for them."""

import re
from collections.abc import Iterable, Mapping, Sequence

from shepherd_gym.core.checks import printable

Row = dict[str, str]
"""A row's cells by their headers."""


class Code(str):
    """A cell that is shown as it stands, whatever it holds. Use it for all text from a user."""


def tabulate(rows: Sequence[Mapping[str, str]]) -> tuple[list[str], list[list[str]]]:
    """The headers and cells of these rows, without the columns that are empty."""
    every = dict.fromkeys(header for row in rows for header in row)
    headers = [header for header in every if any(row.get(header) for row in rows)]
    return headers, [[row.get(header, "") for header in headers] for row in rows]


def markdown_table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A table without its empty columns. A cell is one line of Markdown, unless it is `Code`."""
    columns = zip(headers, ["---"] * len(headers), *rows, strict=True)
    lines = zip(*(column for column in columns if any(column[2:])), strict=True)
    return "".join(f"| {' | '.join(map(_cell, line))} |\n" for line in lines)


def markdown_code(text: str) -> str:
    """A code span, or entities where one of the text's marks would end the span or its cell."""
    text = printable(text)
    if not re.search(r"[`|<]", text):
        return text and f"`{text}`"
    return re.sub(r"[\W_]", lambda mark: f"&#{ord(mark[0])};", text)


def _cell(text: str) -> str:
    return markdown_code(text) if isinstance(text, Code) else text.replace("|", r"\|")
