"""Imports flow one way, between the packages and within them, and only training needs torch.

Imports inside functions and those for type checking count too.
"""

import ast
import functools
import graphlib
import importlib.util
from pathlib import Path

import pytest

PACKAGES = ("shepherd_gym", "shepherd_baselines", "shepherd_training")
LEARNING = {"shepherd_training", "torch", "stable_baselines3"}

# A part of shepherd_gym imports only from itself and from the lines above its own.
LAYERS = (
    "compiler",
    "core plugins",
    "kernels",
    "world.obstacles observations.frames scenarios.potential",
    "models",
    "observations scenarios state",
    "world",
    "engine",
    "registry",
    "analysis rendering",
    "envs",
    "teams extend",
)
DEPTHS = {part: depth for depth, layer in enumerate(LAYERS) for part in layer.split()}


@functools.cache
def imports_of(package):
    """What each of the package's modules imports."""
    root = Path(importlib.util.find_spec(package).origin).parent
    paths = {
        ".".join(path.relative_to(root.parent).with_suffix("").parts).removesuffix(
            ".__init__"
        ): path
        for path in root.rglob("*.py")
    }
    imports = {module: set() for module in paths}
    for module, path in paths.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                imports[module] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{module} has a relative import"
                names = (f"{node.module}.{alias.name}" for alias in node.names)
                imports[module] |= {name if name in paths else node.module for name in names}
    return imports


def part_of(module):
    name = module.removeprefix("shepherd_gym.")
    return name if name in DEPTHS else name.partition(".")[0]


@pytest.mark.parametrize(
    ("package", "forbidden"),
    [("shepherd_gym", LEARNING | {"shepherd_baselines"}), ("shepherd_baselines", LEARNING)],
)
def test_a_package_imports_nothing_from_those_below_it(package, forbidden):
    imported = {name.partition(".")[0] for names in imports_of(package).values() for name in names}
    assert "numpy" in imported
    assert not imported & forbidden


def test_each_part_of_shepherd_gym_imports_only_from_the_layers_above_it():
    imports = imports_of("shepherd_gym")
    inner = imports.keys() - {"shepherd_gym"}
    assert set(map(part_of, inner)) == set(DEPTHS), "give each part a line in LAYERS"
    against_the_flow = [
        (module, imported)
        for module in inner
        for imported in imports[module] & imports.keys()
        if DEPTHS.get(part_of(imported), len(LAYERS)) >= DEPTHS[part_of(module)]
        and part_of(imported) != part_of(module)
    ]
    assert against_the_flow == []


@pytest.mark.parametrize("package", PACKAGES)
def test_no_modules_import_each_other(package):
    graphlib.TopologicalSorter(imports_of(package)).prepare()  # raises with the cycle
