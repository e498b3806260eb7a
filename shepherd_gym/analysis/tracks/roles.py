"""Which animals a column such as "species" calls dogs, or people."""

import re

import numpy as np

from shepherd_gym.analysis.tracks.animals import Names
from shepherd_gym.analysis.tracks.columns import UNUSED, Column
from shepherd_gym.analysis.tracks.marks import YES, matches
from shepherd_gym.analysis.tracks.table import Table
from shepherd_gym.compiler.jit import Array

DOG_WORDS = r"(sheep|herding|working)?dogs?|(border)?collie|kelpie|canis.*|canine|hund|chien|perro"
PERSON_WORDS = r"handler|human|person|people|farmer|observer|homosapiens"
_ROLES = {
    "dog": re.compile(DOG_WORDS),
    "person": re.compile(PERSON_WORDS),
    "sheep": re.compile(r"sheep|ewe|ram|lamb|wether|ovis.*|ovine"),
}


def read_roles(table: Table, names: Names, name_column: Column) -> dict[str, set[str]]:
    """The name keys of the dogs and of the people, each by most of an animal's rows."""
    header = table.header
    columns = header.columns["role"]
    if not any(column.chosen for column in columns):
        # A column that was passed over for the names may hold the species.
        columns = columns + [each for each in header.columns["agent"] if each != name_column]
    rows_of = np.bincount(names.animals, minlength=len(names.spellings))
    keys = np.array(list(names.spellings), object)
    said: dict[str, tuple[str, Column]] = {}
    for column in columns:
        if table.codes(column).max() > 2 * len(keys) + len(_ROLES):
            continue  # a label for each row
        for role, rows in _rows_by_role(table, column).items():
            for key in keys[2 * np.bincount(names.animals, rows, len(keys)) > rows_of]:
                other_role, other = said.setdefault(key, (role, column))
                if other_role != role:
                    raise table.refusal(
                        f"{names.spellings[key]!r:.60} is a {other_role} in column {other.title!r} "
                        f"and a {role} in {column.title!r}. Choose with {other.option('role')} or "
                        f"{column.option('role')}.",
                    )
    found = {role: {key for key in said if said[key][0] == role} for role in ("dog", "person")}
    for role, fate in (("dog", "Dogs"), ("person", "People, and so left out,")):
        if len(found[role]) == np.count_nonzero(rows_of):  # who herds or observes the whole file
            found[role] = set()
        if news := [key for key in keys if key in found[role] and not key.startswith("dog")]:
            column = said[news[0]][1]
            listed = ", ".join(names.spellings[key] for key in news)
            source = f"column {column.title!r} (unless {column.option(UNUSED)})"
            table.note(f"{fate} by {source}: {listed:.200}.")
    return found


def _rows_by_role(table: Table, column: Column) -> dict[str, Array]:
    if column.name == "isdog":
        return {"dog": matches(table, column, YES)}
    return {role: matches(table, column, words) for role, words in _ROLES.items()}
