"""The observations by name. Each built-in one is imported when it is first asked for."""

from collections.abc import Iterator, Mapping

from shepherd_gym.core.checks import load_object
from shepherd_gym.observations.base import Observation

_GRID = "grid:Grid"
_sources: dict[str, str | type[Observation]] = {
    "summary": "summary:Summary",
    "global": "sheep_lists:Global",
    "knn": "sheep_lists:Nearest",
    "vision": "sheep_lists:Vision",
    "grid": _GRID,
    "territory": "territory:Territory",
}


class _Observations(Mapping[str, type[Observation]]):
    def __getitem__(self, name: str) -> type[Observation]:
        source = _sources[name]
        return load_object(f"{__package__}.{source}") if isinstance(source, str) else source

    def __iter__(self) -> Iterator[str]:
        return iter(_sources)

    def __len__(self) -> int:
        return len(_sources)


OBSERVATIONS = _Observations()


def observation_keywords() -> list[str]:
    """The keywords that belong to some observation, such as `k`."""
    return list(dict.fromkeys(name for kind in OBSERVATIONS.values() for name in kind.names()))


def register_observation(name: str, observation: type[Observation]) -> None:
    """Add an observation that `observation=name` can then choose on every flock."""
    # A plugin may have had an observation called `grid` before we did. It keeps the name.
    if name in _sources and _sources[name] != _GRID:
        raise ValueError(f"There is an observation named {name!r} already.")
    _sources[name] = observation
