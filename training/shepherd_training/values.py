"""Settings as they are typed. They are parsed, never evaluated."""

import json
from collections.abc import Iterable
from typing import Any

_WORDS = {"true": True, "false": False, "none": None, "null": None}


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


def parse_assignments(texts: Iterable[str]) -> dict[str, Any]:
    """`NAME=VALUE` texts as a dict."""
    values = {}
    for text in texts:
        name, equals, value = text.partition("=")
        if not equals:
            raise ValueError(f"A setting must read NAME=VALUE, not {text!r}.")
        values[name.strip()] = parse_value(value)
    return values
