"""Settings, written as they would be typed."""

import json
import shlex
import subprocess
import sys
from collections.abc import Iterable, Mapping
from typing import Any


def format_value(value: Any) -> str:
    """A value as it would be typed."""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=repr)


def describe(settings: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={format_value(value)}" for name, value in settings.items())


def as_set_options(settings: Mapping[str, Any]) -> list[str]:
    """The words of a command that give these settings."""
    pairs = (("--set", f"{name}={format_value(value)}") for name, value in settings.items())
    return [word for pair in pairs for word in pair]


def as_command(words: Iterable[str]) -> str:
    """A line to paste into this system's shell."""
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)
