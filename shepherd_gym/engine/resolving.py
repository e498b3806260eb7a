"""From an id's keywords to its scenario, clock and conditions."""

from collections.abc import Mapping
from typing import Any

from shepherd_gym.conditions.keywords import Conditions
from shepherd_gym.core import limits
from shepherd_gym.core.checks import UnknownKeywordError, check_float, check_int
from shepherd_gym.core.parameters import LARGEST, POSITIVE
from shepherd_gym.engine.config import (
    MAP_KEYWORDS,
    EnvConfig,
    ModelSource,
    load_model,
    load_source,
    refuse_a_parameter,
)
from shepherd_gym.models.registry import flock_names
from shepherd_gym.scenarios.base import BatchScenario
from shepherd_gym.scenarios.scaled import ScaledScenario


def make_scenario(source: ModelSource, config: EnvConfig) -> BatchScenario:
    """The scenario behind an id, set to the flock that the keywords describe."""
    kind, scaled = load_model(source, config.flock), load_source(source)
    params, num_sheep = kind.default_params.updated(config.params), config.num_sheep
    scenario: BatchScenario
    on_map = {name: value for name in MAP_KEYWORDS if (value := getattr(config, name)) is not None}
    if on_map and not (issubclass(scaled, ScaledScenario) and scaled.has_farm):
        name = next(iter(on_map))
        refuse_a_parameter(kind, name)
        raise UnknownKeywordError(
            f"{scaled.__name__} has no farm, so it cannot take {name}. That keyword belongs to "
            f"Shepherd-Farm-v0. (unexpected keyword argument {name!r})"
        )
    if issubclass(scaled, ScaledScenario):
        level = scaled.level_named(config.level)
        most = _or_default(num_sheep, scaled.sizes_for(kind, level)[1])
        (model := kind(params, most, config.num_dogs)).check_scales()
        own = _farm_arguments(on_map, model) if scaled.has_farm else {}
        scenario = scaled(model, level, any_size=num_sheep is None, **own)
    else:
        model = kind(params, _or_default(num_sheep, kind.default_num_sheep), config.num_dogs)
        scenario = model.own_scenario()
        model.check_scales()
    for name in ("flock", "level", "max_steps", "hold"):
        if (value := getattr(config, name)) is not None and name not in scenario.keywords_taken:
            raise ValueError(
                f"{kind.__name__} is one paper's model, so it cannot take "
                f"{name}={value!r:.60}. That keyword belongs to ids such as Shepherd-Gather-v0."
            )
    scenario.check()
    return scenario


def _farm_arguments(on_map: dict[str, Any], flock: Any) -> dict[str, Any]:
    # Every other id starts sooner without these.
    from shepherd_gym.scenarios.farm.scenario import REACH_IN_METRES
    from shepherd_gym.world.maps.reading import read_map

    reach = on_map.pop("reach_in_metres", flock.reach_metres or REACH_IN_METRES)
    arguments: dict[str, Any] = {"reach_in_metres": check_float("reach_in_metres", reach, 1, 1000)}
    if "map" in on_map:
        arguments["farm"] = read_map(on_map.pop("map"), **on_map)
    elif on_map:
        raise ValueError(f"{next(iter(on_map))} has no meaning on drawn farms. Give a map too.")
    return arguments


def conditions_of(scenario: BatchScenario, config: EnvConfig) -> tuple[Conditions, int]:
    """The conditions and the `hold` in force: the keywords', or else the level's."""
    presets = dict(scenario.presets)
    hold = _or_default(config.hold, presets.pop("hold", 0))
    conditions = Conditions.of(presets | dict(config.conditions))
    for name, value in conditions.in_force.items():
        scenario.flock.require_sheep(f"{name}={value!r}")
    if conditions.start != "paper" and "start" not in scenario.keywords_taken:
        raise ValueError(
            f"{type(scenario).__name__} draws its own starts, so it cannot take "
            f"start={conditions.start!r}. That keyword belongs to the papers' ids."
        )
    return conditions, check_int("hold", hold, 0, limits.MAX_HOLD)


def keep_off_of(scenario: BatchScenario, config: EnvConfig) -> float | None:
    if config.keep_off is None:
        return None
    scenario.flock.require_sheep(f"keep_off={config.keep_off!r:.60}")
    return check_float("keep_off", config.keep_off, POSITIVE, LARGEST)


def clock_of(scenario: BatchScenario, config: EnvConfig) -> tuple[int, int]:
    """The ticks in a step of the env, and the most in an episode."""
    repeat = _or_default(config.action_repeat, scenario.ticks_in_step)
    max_ticks = _or_default(config.max_ticks, scenario.max_ticks)
    if config.max_steps is not None:
        if config.max_ticks is not None:
            raise ValueError("max_steps and max_ticks both set the time limit: give only one.")
        step, steps = scenario.ticks_in_step, config.max_steps
        if isinstance(steps, Mapping):
            flock = flock_names(config.flock, getattr(scenario, "mixed", ()))[0]
            if flock not in steps:
                raise ValueError(f"max_steps must give each flock's limit, but lacks {flock}.")
            steps = steps[flock]
        max_ticks = step * check_int("max_steps", steps, 1, limits.MAX_TICKS // step)
    return (
        check_int("action_repeat", repeat, 1, limits.MAX_TICKS),
        check_int("max_ticks", max_ticks, 1, limits.MAX_TICKS),
    )


def _or_default(value: int | None, default: int) -> int:
    return default if value is None else value
