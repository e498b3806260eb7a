"""Imports flow one way, between the packages and within them, and only training needs torch.

Imports inside functions and those for type checking count too.
"""

import ast
import functools
import graphlib
import importlib.util
import re
from pathlib import Path

import pytest

PACKAGES = ("shepherd_gym", "shepherd_baselines", "shepherd_training")
LEARNING = {"shepherd_training", "torch", "stable_baselines3"}

# A part of a package imports only from itself and from the lines above its own.
LAYERS = {
    "shepherd_gym": (
        "compiler",
        "core plugins",
        "kernels",
        "state",
        "world",
        "scenarios",
        "models",
        "observations conditions",
        "engine",
        "registry",
        "analysis rendering",
        "envs",
        "teams extend",
    ),
    "shepherd_baselines": (
        "policy adapters",
        "steering",
        "papers scripted learned tracking",
        "planning",
        "registry",
        "binding robot",
        "agent",
    ),
    "shepherd_training": (
        "tasks",
        "reports",
        "set_extractor",
        "sb3 torch_rl",
        "runs",
        "evaluation",
        "jobs fitting",
        "learning media",
        "experiments",
        "cli",
        "__main__",
    ),
}
MOST_LOOSE_MODULES = MOST_TYPE_CHECKS = 8


def root_of(package):
    return Path(importlib.util.find_spec(package).origin).parent


@functools.cache
def imports_of(package):
    """What each of the package's modules imports."""
    root = root_of(package)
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
    return "".join(module.split(".")[1:2])


@pytest.mark.parametrize(
    ("package", "forbidden"),
    [("shepherd_gym", LEARNING | {"shepherd_baselines"}), ("shepherd_baselines", LEARNING)],
)
def test_a_package_imports_nothing_from_those_below_it(package, forbidden):
    imported = {name.partition(".")[0] for names in imports_of(package).values() for name in names}
    assert "numpy" in imported
    assert not imported & forbidden


@pytest.mark.parametrize("package", LAYERS)
def test_each_part_imports_only_from_the_layers_above_it(package):
    depths = {part: at for at, layer in enumerate(LAYERS[package]) for part in layer.split()}
    imports = imports_of(package)
    inner = imports.keys() - {package}
    assert set(map(part_of, inner)) == set(depths), "give each part a line in LAYERS"
    against_the_flow = [
        (module, imported)
        for module in inner
        for imported in imports[module] & imports.keys()
        if depths.get(part_of(imported), len(depths)) >= depths[part_of(module)]
        and part_of(imported) != part_of(module)
    ]
    assert against_the_flow == []


@pytest.mark.parametrize("package", LAYERS)
def test_few_modules_lie_outside_a_folder(package):
    assert len(list(root_of(package).glob("*.py"))) <= MOST_LOOSE_MODULES


def test_code_asks_a_model_questions_and_seldom_for_its_kind():
    check = re.compile(r"is(?:instance|subclass)\(.*\b(?:Flock|Herd)\b")
    assert check.search("if isinstance(model, Flock):")
    sources = [path for package in PACKAGES for path in root_of(package).rglob("*.py")]
    found = [line for path in sources for line in check.findall(path.read_text(encoding="utf-8"))]
    assert len(found) <= MOST_TYPE_CHECKS


@pytest.mark.parametrize("package", PACKAGES)
def test_no_modules_import_each_other(package):
    graphlib.TopologicalSorter(imports_of(package)).prepare()  # raises with the cycle
