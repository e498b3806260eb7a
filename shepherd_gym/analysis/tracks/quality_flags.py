"""Quality flags: the columns in which a file marks its own fixes as bad."""

import re
from collections.abc import Iterator

import numpy as np

from shepherd_gym.analysis.tracks.columns import UNUSED, Column, title_key
from shepherd_gym.analysis.tracks.table import Table
from shepherd_gym.compiler.jit import Array

LEAST_CONFIDENCE = 0.1
_CONFIDENT = 0.6  # DeepLabCut's own cut-off
_FEWEST_SATELLITES = 3
_POOR = 10
_NO_DOP = 99  # receivers write 99.99 without a fix

YES = "true|t|yes|y|x|1|wahr|vrai|verdadero"
_NO = "false|f|no|n|0+|falsch|faux|falso"
_FAILED = (
    r".*(nofix|nogps|nosignal|nodata|noposition|nosat|notenough|insufficient|notvalid|invalid"
    r"|fail|timeout|timedout|unsuccessful|outlier).*|v|void|none|lost|missing|bad|error|rejected"
)
_GOOD = "|na|a|ok|good|pass|fix|gps|dgps|sps|valid.*|succe.*|tracked|.*[23]d.*|[3-9].*sv.*"


def flagged_bad(table: Table) -> Array:
    """A mask of the flagged rows. Each column that flags any leaves a note."""
    bad = np.zeros(len(table), bool)
    for column, rows in _flags(table):
        cure = column.option(UNUSED)
        if rows.all():
            cause = f"column {column.title!r} marks every fix as bad. If it does not, set {cure}."
            raise table.error(cause)
        table.note_count(f"Rows that {column.title!r} marks as bad, dropped (unless {cure})", rows)
        bad |= rows
    return bad


def _flags(table: Table) -> Iterator[tuple[Column, Array]]:
    columns = table.header.columns
    # In Movebank, a person's verdict that a fix is valid overrules a filter's.
    approved = np.zeros(len(table), bool)
    for column in columns["override"]:
        approved |= table.map(column, lambda text: bool(re.fullmatch(YES, cell_word(text))))
    for column in columns["valid"] + columns["invalid"]:
        if (table.silent_copy().numbers_or_nan(column) % 1 > 0).any():
            continue  # such as the visible share of a body, which is no verdict
        if column.meaning == "valid":
            yield column, _failed(table, column, _NO, YES)
        else:
            overruled = approved & (column.name != "manuallymarkedoutlier")
            yield column, _failed(table, column, YES, f"{_NO}|none") & ~overruled
    for column in columns["status"]:
        if words := _status_words(column, table.numbers_or_nan(column)):
            yield column, _failed(table, column, *words)
    for column in columns["satellites"]:
        numbers = table.numbers_or_nan(column)
        yield column, _unless_filler(numbers < _FEWEST_SATELLITES, numbers)
    for column in columns["precision"]:
        yield column, _imprecise(table, column)
    for column in columns["confidence"][:1]:
        yield column, _low_confidence(table, column)


def corrected_by_hand(table: Table, animals: Array) -> Array:
    """SLEAP's predictions that a user's pose replaces. That has no score, and the same frame."""
    replaced = np.zeros(len(table), bool)
    for column in table.header.columns["instancescore"]:
        by_hand = table.blank(column)
        poses = animals * len(table) + table.codes(table.header.times[0])
        replaced = ~by_hand & np.isin(poses, poses[by_hand])
    table.note_count("Predictions that were corrected by hand, left out", replaced)
    return replaced


def cell_word(text: str) -> str:
    """A cell without case and punctuation. A number keeps its sign, and loses a final .0."""
    if re.fullmatch(r"-?\d+([.,]\d*)?", text):
        return re.sub(r"[.,]0*$", "", text)
    return title_key(text)


def _unless_filler(rows: Array, numbers: Array) -> Array:
    """A device that does not report a figure writes the same filler in every row."""
    return np.zeros_like(rows) if (rows | np.isnan(numbers)).all() else rows


def _failed(table: Table, column: Column, bad: str, good: str) -> Array:
    """The rows with a `bad` word or a word for failure. Words that are neither get a note."""
    codes, texts = table.texts(column)
    words = [cell_word(text) for text in texts]
    known, failing = (
        re.compile(f"{good}|{bad}|{_FAILED}|{_GOOD}"),
        f"(?!({good})$)({bad}|{_FAILED})",
    )
    unknown = [text for text, word in zip(texts, words, strict=True) if not known.fullmatch(word)]
    if unknown and len(texts) > 1:
        table.note(
            f"Column {column.title!r} may mark bad fixes, but rows were kept that have "
            f"{', '.join(map(repr, unknown[:20])):.100} there. Empty the positions of bad ones."
        )
    return np.take([bool(re.fullmatch(failing, word)) for word in words], codes)


def _status_words(column: Column, numbers: Array) -> tuple[str, str] | None:
    """Patterns for the bad and the good words of a column; None if it holds no status."""
    if column.name == "eobsstatus":  # only A has a position that is valid
        return "[bcd]", "a"
    if "fix" not in column.name or not (numbers != 0).any():
        good = "(?!)" if column.name in ("status", "quality") else _NO
        return None if (numbers % 1 > 0).any() else ("(?!)", good)  # TrackMate's is a measure
    if np.nanmax(numbers, initial=0) > 9:  # the number of the fix, not its kind
        return None
    dimensions = re.search("type|mode", column.name) and (numbers == 3).any()
    return ("[01]", "[2-9]") if dimensions else (_NO, f"[1-9]|{YES}")


def _imprecise(table: Table, column: Column) -> Array:
    errors = table.numbers_or_nan(column)
    dropped = _unless_filler((errors >= _NO_DOP) & column.name.endswith("dop"), errors)
    if len(given := errors[(errors > 0) & ~dropped]):
        text = f"Rows with over {_POOR} times the usual {column.title!r}, which were kept"
        table.note_count(text, given > _POOR * np.median(given))
    return dropped


def _low_confidence(table: Table, column: Column) -> Array:
    confidence = table.numbers_or_nan(column)
    confidence = np.where(confidence < 0, np.nan, confidence)  # MOT's -1 is "not given"
    if (least := table.options.min_confidence) is not None and not np.isnan(confidence).all():
        table.used.add("min_confidence")
        return confidence < least
    # A bare "score" may be anything, so only the option drops rows by it.
    dropped = _unless_filler(confidence < LEAST_CONFIDENCE * (column.name != "score"), confidence)
    doubtful = _unless_filler(confidence < _CONFIDENT, confidence) & ~dropped
    text = f"Rows with under {_CONFIDENT} in {column.title!r}, kept (--min-confidence drops them)"
    table.note_count(text, doubtful)
    return dropped
