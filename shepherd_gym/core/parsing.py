"""Settings as they are typed. They are parsed, never evaluated."""

import json
import os
import re
from collections.abc import Iterable
from typing import Any

_WORDS = {"true": True, "false": False, "none": None, "null": None}
_STRING_OR_MARK = re.compile(r'"(?:\\.|[^"\\])*"|[][{},]')
_PATH_CONSTANT = re.compile(r"\s*(weights|normaliser)\s*=(.*)", re.DOTALL)
BEFORE_A_CONSTANT = re.compile(r",(?=\s*\w+\s*=)")


def parse_value(text: str) -> Any:
    """A number, true, false, none, a JSON list or object, or else the text itself."""
    text = text.strip()
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if text.startswith(("[", "{", '"')):
        try:
            return json.loads(text)
        except (ValueError, RecursionError) as error:
            raise ValueError(f"{text:.80} is not valid JSON: {error}.") from None
    for number in (int, float):
        try:
            return number(text)
        except ValueError:
            continue
    return text


def split_at_commas(text: str) -> list[str]:
    """The commas inside JSON belong to their part."""
    parts, start, depth = [], 0, 0
    for mark in _STRING_OR_MARK.finditer(text):
        depth += (mark[0] in "[{") - (mark[0] in "]}")
        if mark[0] == "," and depth == 0:
            parts.append(text[start : mark.start()])
            start = mark.end()
    return [*parts, text[start:]]


def parse_values(text: str) -> list[Any]:
    """Values between commas."""
    parts = split_at_commas(text)
    if not all(part.strip() for part in parts):
        raise ValueError(f"A value is missing in {text!r:.80}.")
    return [parse_value(part) for part in parts]


def parse_assignments(texts: Iterable[str]) -> dict[str, Any]:
    """`NAME=VALUE` texts as a dict."""
    values = {}
    for text in texts:
        name, equals, value = text.partition("=")
        if not equals:
            raise ValueError(f"A setting must read NAME=VALUE, not {text!r}.")
        values[name.strip()] = parse_value(value)
    return values


def parse_constants(text: str) -> dict[str, Any]:
    """An agent's `NAME=VALUE,NAME=VALUE`. A file's path needs no quotes, whatever it holds."""
    first, *others = split_at_commas(text)
    if (found := _PATH_CONSTANT.fullmatch(text)) and (path := _leading_path(found[2])):
        constants = {found[1]: path if _is_file(path) else path.strip()}
        rest = found[2][len(path) + 1 :] or None
    else:
        constants, rest = parse_assignments([first]), ",".join(others) if others else None
    return constants if rest is None else constants | parse_constants(rest)


def _leading_path(text: str) -> str | None:
    """The longest start that names a file; else the shortest, unless it is quoted or `none`."""
    starts = [*(text[: comma.start()] for comma in BEFORE_A_CONSTANT.finditer(text)), text]
    if starts[0].strip().lower() in _WORDS:
        return None
    files = [start for start in starts if _is_file(start) or _is_file(start.strip())]
    if files:
        return files[-1]
    return None if text.lstrip().startswith('"') else starts[0]


def _is_file(path: str) -> bool:
    return os.path.isfile(os.path.expanduser(path))  # noqa: PTH111, PTH113 (Path may raise)
