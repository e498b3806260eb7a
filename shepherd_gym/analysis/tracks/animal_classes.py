"""The animals' classes, from a column such as "species": dogs, people or anything else."""

import itertools
import re
from typing import Any

import numpy as np
import pandas as pd

from shepherd_gym.analysis.tracks.animal_names import Names
from shepherd_gym.analysis.tracks.columns import UNUSED, Column
from shepherd_gym.analysis.tracks.quality_flags import YES, cell_word
from shepherd_gym.analysis.tracks.table import Table

DOG_WORDS = r"(sheep|herding|working)?dogs?|(border)?collie|kelpie|canis.*|canine|hund|chien|perro"
PERSON_WORDS = r"handler|human|person|people|farmer|observer|homosapiens"
_ROLES = {"dog": DOG_WORDS, "person": PERSON_WORDS}
_ROLES |= {"sheep": r"sheep|ewe|ram|lamb|wether|ovis.*|ovine"}

Classes = dict[Column, dict[str, str]]
"""For each column of classes, the class of each name key."""


def read_classes(table: Table, names: Names, name_column: Column) -> Classes:
    """Each animal's class in most of its rows. A word for a role, such as ewe, becomes the role."""
    columns = table.header.columns["role"]
    if not any(column.chosen for column in columns):
        # A column that was passed over for the names may hold the species.
        columns = columns + [each for each in table.header.columns["agent"] if each != name_column]
    keys, classes = list(names.spellings), {}
    for column in columns:
        if table.codes(column).max() <= 2 * len(keys) + len(_ROLES):  # else a label for each row
            codes, texts = table.texts(column)
            kinds, words = pd.factorize(np.array([_class(column, text) for text in texts], object))
            shares: Any = pd.Series(kinds[codes]).groupby(names.animals).value_counts(True)
            classes[column] = {keys[a]: words[k] for a, k in shares[shares > 0.5].index if words[k]}
    return classes


def _class(column: Column, text: str) -> str:
    word = cell_word(text)
    if column.name == "isdog":
        return "dog" if re.fullmatch(YES, word) else ""
    return next((role for role, words in _ROLES.items() if re.fullmatch(words, word)), word)


def with_role(table: Table, names: Names, classes: Classes, role: str) -> set[str]:
    """The name keys of the dogs, or of the people."""
    said = {key: c for c, kinds in classes.items() for key in kinds if kinds[key] == role}
    for (key, column), (other, kinds) in itertools.product(said.items(), classes.items()):
        if kinds.get(key) in _ROLES.keys() - {role}:
            raise table.error(
                f"{names.spellings[key]!r:.60} is a {role} in column {column.title!r} and a "
                f"{kinds[key]} in {other.title!r}. Choose with {column.option('role')} or "
                f"{other.option('role')}.",
            )
    if len(said) == np.count_nonzero(np.bincount(names.animals)):
        return set()  # who herds or observes the whole file
    if news := [key for key in said if not key.startswith("dog")]:
        fate, column = "Dogs" if role == "dog" else "People, and so left out,", said[news[0]]
        source = f"column {column.title!r} (unless {column.option(UNUSED)})"
        table.note(f"{fate} by {source}: {', '.join(names.spellings[key] for key in news):.200}.")
    return set(said)


def note_mixed_classes(table: Table, classes: Classes, sheep: list[str]) -> None:
    for column, kinds in classes.items():
        counts = pd.Series([kinds[key] for key in sheep if key in kinds]).value_counts()
        labels = column.meaning != "role" or (counts == 1).all()  # each animal has its own
        if len(counts) > 1 and ("sheep" in counts or not labels):
            listed = ", ".join(f"{count} of class {kind}" for kind, count in counts.items())
            rare = f"{column.title}={counts.drop('sheep', errors='ignore').index[-1]}"
            table.note(
                f"Counted as sheep, whatever their class in column {column.title!r}: "
                f"{listed:.200}. Take a class out as in --ignore {rare!r} or --dog {rare!r}."
            )
