"""The fixes that a file itself marks as bad, in a column for that purpose."""

import re
from collections.abc import Iterator

import numpy as np

from shepherd_gym.analysis.tracks.columns import UNUSED, Column, title_key
from shepherd_gym.analysis.tracks.table import Table
from shepherd_gym.compiler.jit import Array

LEAST_CONFIDENCE = 0.1
_SURE = 0.6  # DeepLabCut's own cut-off
_FEWEST_SATELLITES = 3
_POOR = 10
_NO_DOP = 99  # receivers write 99.99 without a fix

YES = re.compile(r"true|t|yes|y|x|1|wahr|vrai|verdadero")
_NO = re.compile(r"false|f|no|n|0+|falsch|faux|falso")
_FAILED = re.compile(
    r".*(nofix|nogps|nosignal|nodata|noposition|nosat|notenough|insufficient|notvalid|invalid"
    r"|fail|timeout|timedout|unsuccessful|outlier).*|v|void|none|lost|missing|bad|error|rejected"
)
_GOOD = re.compile(
    r"|na|a|ok|good|pass|fix|gps|dgps|sps|valid.*|succe.*|tracked|.*[23]d.*|[3-9].*sv.*"
)


def marked_bad(table: Table, least_confidence: float | None) -> Array:
    """Which rows are marked. Each column that marks any leaves a note."""
    bad = np.zeros(len(table), bool)
    for column, rows in _marks(table, least_confidence):
        if rows.all():
            raise table.refusal(
                f"column {column.title!r} marks every fix as bad. If it means something else, "
                f"set {column.option(UNUSED)}.",
            )
        table.note(
            f"Rows that column {column.title!r} marks as bad, taken as dropped fixes "
            f"({column.option(UNUSED)} keeps them): {rows.sum():,}.",
            rows.sum(),
        )
        bad |= rows
    return bad


def _marks(table: Table, least_confidence: float | None) -> Iterator[tuple[Column, Array]]:
    columns = table.header.columns
    # In Movebank, a person's verdict that a fix is valid overrules a filter's.
    vouched = np.zeros(len(table), bool)
    for column in columns["override"]:
        vouched |= matches(table, column, YES)
    for column in columns["valid"]:
        if not _holds_fractions(table, column):
            yield column, _failed(table, column, _NO, YES)
    for column in columns["invalid"]:
        if not _holds_fractions(table, column):
            overruled = vouched & (column.name != "manuallymarkedoutlier")
            yield (
                column,
                _failed(table, column, YES, re.compile(f"{_NO.pattern}|none")) & ~overruled,
            )
    for column in columns["status"]:
        yield column, _failed_status(table, column)
    for column in columns["satellites"]:
        numbers = table.numbers_or_nan(column)
        yield column, _unless_all(numbers < _FEWEST_SATELLITES, numbers)
    for column in columns["precision"]:
        yield column, _imprecise(table, column)
    for column in columns["confidence"][:1]:
        yield column, _unsure(table, column, least_confidence)


def matches(table: Table, column: Column, words: re.Pattern[str]) -> Array:
    codes, texts = table.texts(column)
    found: Array = np.array([bool(words.fullmatch(_word(text))) for text in texts])[codes]
    return found


def _word(text: str) -> str:
    """A cell without case and punctuation. A number keeps its sign, and loses a final .0."""
    if re.fullmatch(r"-?\d+([.,]\d*)?", text):
        return re.sub(r"[.,]0*$", "", text)
    return title_key(text)


def _holds_fractions(table: Table, column: Column) -> bool:
    """Such as the visible share of a body, which is no verdict."""
    return bool((table.numbers_or_nan(column) % 1 > 0).any())


def _unless_all(rows: Array, numbers: Array) -> Array:
    """A device that does not report a figure writes the same filler in every row."""
    return np.zeros_like(rows) if (rows | np.isnan(numbers)).all() else rows


def _failed(table: Table, column: Column, bad: re.Pattern[str], good: re.Pattern[str]) -> Array:
    """The rows with a `bad` word or a word for failure. Words that are neither get a note."""
    codes, texts = table.texts(column)
    words = [_word(text) for text in texts]
    passed = [bool(good.fullmatch(word)) for word in words]
    failed = [
        not fine and bool(bad.fullmatch(word) or _FAILED.fullmatch(word))
        for word, fine in zip(words, passed, strict=True)
    ]
    unknown = [
        text
        for text, word, *known in zip(texts, words, passed, failed, strict=True)
        if not any(known) and not _GOOD.fullmatch(word)
    ]
    if unknown and len(texts) > 1:
        table.note(
            f"Column {column.title!r} may mark bad fixes, but rows were kept that have "
            f"{', '.join(map(repr, unknown[:20])):.100} there. Empty the positions of bad ones."
        )
    rows: Array = np.array(failed)[codes]
    return rows


def _failed_status(table: Table, column: Column) -> Array:
    numbers = table.numbers_or_nan(column)
    if column.name == "eobsstatus":  # only A has a position that is valid
        bad, good = "[bcd]", "a"
    elif "fix" not in column.name or not (numbers != 0).any():
        if (numbers % 1 > 0).any():  # a measure, such as TrackMate's quality
            return np.zeros(len(table), bool)
        bad, good = "(?!)", "(?!)" if column.name in ("status", "quality") else _NO.pattern
    elif np.nanmax(numbers, initial=0) > 9:  # the number of the fix, not its kind
        return np.zeros(len(table), bool)
    elif re.search("type|mode", column.name) and (numbers == 3).any():
        bad, good = "[01]", "[2-9]"  # dimensions
    else:
        bad, good = _NO.pattern, rf"[1-9]|{YES.pattern}"
    return _failed(table, column, re.compile(bad), re.compile(good))


def _imprecise(table: Table, column: Column) -> Array:
    errors = table.numbers_or_nan(column)
    dropped = _unless_all((errors >= _NO_DOP) & column.name.endswith("dop"), errors)
    if len(given := errors[(errors > 0) & ~dropped]):
        poor = np.count_nonzero(given > _POOR * np.median(given))
        table.note(
            f"Rows with over {_POOR} times the usual {column.title!r}, which were kept: {poor:,}. "
            "Empty their positions if they are false.",
            int(poor),
        )
    return dropped


def _unsure(table: Table, column: Column, least: float | None) -> Array:
    confidence = table.numbers_or_nan(column)
    confidence = np.where(confidence < 0, np.nan, confidence)  # MOT's -1 is "not given"
    if least is not None:
        return confidence < least
    # A bare "score" may be anything, so only the option drops rows by it.
    dropped = _unless_all(confidence < LEAST_CONFIDENCE * (column.name != "score"), confidence)
    doubtful = _unless_all(confidence < _SURE, confidence) & ~dropped
    table.note(
        f"Rows with under {_SURE} in column {column.title!r}, which were kept "
        f"(--min-confidence drops them): {doubtful.sum():,}.",
        doubtful.sum(),
    )
    return dropped
