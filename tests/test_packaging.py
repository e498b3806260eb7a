"""What pyproject.toml says is what the other files say. `make check-install` tries the wheel."""

import tomllib
from pathlib import Path

from packaging.requirements import Requirement
from packaging.version import Version

ROOT = Path(__file__).parents[1]


def text_of(name):
    return (ROOT / name).read_text(encoding="utf-8")


PROJECT = tomllib.loads(text_of("pyproject.toml"))["project"]


def bounds(lines, operator):
    """Each requirement's version behind this operator, or None."""
    return {
        each.name: next(
            (Version(s.version) for s in each.specifier if s.operator == operator), None
        )
        for each in map(Requirement, lines)
    }


def test_every_lower_bound_is_among_the_oldest_versions_that_are_tested():
    extras = PROJECT["optional-dependencies"]
    [everything] = map(Requirement, extras["all"])
    claimed = PROJECT["dependencies"] + [
        line for name in everything.extras for line in extras[name]
    ]
    tested = [line for line in text_of(".ci/oldest.txt").splitlines() if not line.startswith("#")]
    assert bounds(claimed, ">=") == bounds(tested, "==")


def test_the_citation_names_this_version():
    assert f"version: {PROJECT['version']}" in text_of("CITATION.cff").splitlines()
