"""JSON files that name their format and version."""

import json
from collections import Counter
from typing import Any


def document_header(kind: str, version: int) -> dict[str, Any]:
    return {"format": f"shepherd-gym {kind}", "version": version}


def parse_document(
    content: bytes, path: object, kind: str, newest: int, *required: str
) -> dict[str, Any]:
    """A stranger's file is only parsed. Its reader checks each value that it takes."""
    try:
        document = json.loads(content, object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is damaged: {error}.") from None
    if not isinstance(document, dict) or document.get("format") != f"shepherd-gym {kind}":
        raise ValueError(f"{path} is not a shepherd-gym {kind} file.")
    if not isinstance(version := document.get("version"), int | float):
        raise ValueError(f"{path} is damaged: its version is {version!r:.60}, and not a number.")
    if version not in range(1, newest + 1):
        raise ValueError(
            f"{path} has format version {version!r}, and this shepherd-gym reads up to "
            f"{newest}: upgrade it."
        )
    if missing := [name for name in required if name not in document]:
        raise ValueError(f"{path} is damaged: it has no {missing[0]!r}.")
    return document


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """JSON would keep the last of two values, and so drop an edit without a word."""
    if len(unique := dict(pairs)) < len(pairs):
        [(name, _)] = Counter(name for name, _ in pairs).most_common(1)
        raise ValueError(f"it gives {name!r:.60} twice")
    return unique
