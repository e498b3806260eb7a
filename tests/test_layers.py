"""Imports flow one way, and only training needs torch."""

import ast
import importlib
from pathlib import Path

import pytest

LEARNING = {"shepherd_training", "torch", "stable_baselines3"}


def imported_packages(package):
    for path in Path(importlib.import_module(package).__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module:
                yield node.module.partition(".")[0]


@pytest.mark.parametrize(
    ("package", "forbidden"),
    [("shepherd_gym", LEARNING | {"shepherd_baselines"}), ("shepherd_baselines", LEARNING)],
)
def test_a_package_imports_nothing_from_those_below_it(package, forbidden):
    imported = set(imported_packages(package))
    assert "numpy" in imported
    assert not imported & forbidden
