"""Settings as they are typed. They are parsed, never evaluated."""

import json
import re
import shlex
import subprocess
import sys
from collections.abc import Iterable, Mapping
from typing import Any

_WORDS = {"true": True, "false": False, "none": None, "null": None}
_STRING_OR_MARK = re.compile(r'"(?:\\.|[^"\\])*"|[][{},]')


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


def format_value(value: Any) -> str:
    """A value as it would be typed."""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def as_set_options(settings: Mapping[str, Any]) -> list[str]:
    """The words of a command that give these settings."""
    pairs = (("--set", f"{name}={format_value(value)}") for name, value in settings.items())
    return [word for pair in pairs for word in pair]


def as_command(words: Iterable[str]) -> str:
    """A line to paste into this system's shell."""
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)


def parse_assignments(texts: Iterable[str]) -> dict[str, Any]:
    """`NAME=VALUE` texts as a dict."""
    values = {}
    for text in texts:
        name, equals, value = text.partition("=")
        if not equals:
            raise ValueError(f"A setting must read NAME=VALUE, not {text!r}.")
        values[name.strip()] = parse_value(value)
    return values
