"""The settings that RL Baselines3 Zoo saves beside a zip."""

import contextlib
import dataclasses
import functools
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from shepherd_gym.core.checks import load_object, require_extra

FILES = ("config.yml", "args.yml")
_WRAPPERS = ("env_wrapper", "vec_env_wrapper")
_NEEDED = ("env_kwargs", "frame_stack", "normalize", "trained_agent", *_WRAPPERS)
_SAVED_ON_THE_WAY = re.compile(r"best_model|rl_model_\d+_steps")

Wrapper = functools.partial[Any]


@dataclasses.dataclass(frozen=True)
class ZooSettings:
    """The keywords and wrappers with which the Zoo trained a policy."""

    keywords: Mapping[str, Any]
    env_wrapper: Any
    vec_wrapper: Any
    """Both as the Zoo's file has them, for `load_wrappers`."""
    frames: int
    normalised: bool
    fine_tuned: bool


def zoo_folder(policy: Path) -> Path | None:
    """The folder with this zip's `FILES`: named after the env, or the zip's own as on the Hub."""
    home = policy.parent
    folders = [home / policy.stem]
    if _SAVED_ON_THE_WAY.fullmatch(policy.stem):
        folders += sorted(path.parent for path in home.glob(f"*/{FILES[0]}"))
    else:  # a renamed zip, in a folder that the Zoo has named <env>_<number>
        folders.append(home / re.sub(r"_\d+(_[-\w]+)?$", "", home.resolve().name))
    return next((each for each in [*folders, home] if _has_files(each)), None)


def _has_files(folder: Path) -> bool:
    return all((folder / name).is_file() for name in FILES)


def read_zoo_settings(folder: Path) -> ZooSettings:
    """Read the Zoo's files. Like a zip, they can run code."""
    config, arguments = (_read_needed(folder / name) for name in FILES)
    keywords = config.get("env_kwargs") or arguments.get("env_kwargs") or {}
    if not isinstance(keywords, Mapping):
        raise ValueError(f"The env_kwargs in {folder} must be a dict, not {keywords!r:.80}.")
    return ZooSettings(
        keywords,
        config.get("env_wrapper"),
        config.get("vec_env_wrapper"),
        config.get("frame_stack") or 1,
        bool(config.get("normalize")),
        bool(arguments.get("trained_agent")),
    )


def wrapper_modules(folder: Path) -> list[str]:
    """The modules that the wrappers may come from. This imports none of them."""
    with _entries(folder / FILES[0]) as (_, nodes):
        text = " ".join(repr(nodes.get(name)) for name in _WRAPPERS)
    return sorted(set(re.findall(r"[':]([^\W\d][\w.]*)\.\w+'", text)))


def _read_needed(path: Path) -> dict[str, Any]:
    """The needed entries alone, since others may name classes of the training script."""
    with _entries(path) as (loader, nodes):
        needed = nodes.keys() & _NEEDED
        return {name: loader.construct_object(nodes[name], deep=True) for name in needed}


@contextlib.contextmanager
def _entries(path: Path) -> Iterator[tuple[Any, dict[str, Any]]]:
    """A loader, and each entry's node, from which no object has been made yet."""
    require_extra("train", "yaml")
    import yaml

    try:
        loader = yaml.UnsafeLoader(path.read_bytes())
        root = loader.get_single_node()
        if isinstance(root, yaml.MappingNode):
            entries = root.value
        else:  # an OrderedDict, written as a call with a list of pairs
            entries = [pair.value for pair in root.value[0].value]
        yield loader, {key.value: node for key, node in entries}
    except (yaml.YAMLError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise ValueError(f"{path} cannot be read as RL Zoo's settings: {error}.") from None


def load_wrappers(entry: Any) -> list[Wrapper]:
    """An `env_wrapper` or `vec_env_wrapper`, innermost first."""
    wrappers = []
    for each in entry if isinstance(entry, list) else [entry] * (entry is not None):
        named: Mapping[Any, Any] = each if isinstance(each, Mapping) else {each: {}}
        [(kind, keywords)] = named.items()
        if isinstance(kind, str):
            kind = load_object(":".join(kind.rsplit(".", 1)))
        wrappers.append(functools.partial(kind, **keywords))
    return wrappers
