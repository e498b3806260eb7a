"""What an env's keywords come to."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from shepherd_gym.compiler.jit import Array
from shepherd_gym.conditions.keywords import Conditions
from shepherd_gym.conditions.perception import all_aim_at, perceive
from shepherd_gym.core import limits
from shepherd_gym.core.batch import Batch
from shepherd_gym.core.checks import check_int
from shepherd_gym.engine.needs import Needs
from shepherd_gym.engine.opening import Opener
from shepherd_gym.engine.settings import ModelSource, Settings, flocks_of, load_model, load_source
from shepherd_gym.engine.ticking import Ticker, one_by_one
from shepherd_gym.models.base import Model
from shepherd_gym.models.names import flock_names
from shepherd_gym.observations.sensor import FlockSensor, HerdSensor, Sensor
from shepherd_gym.scenarios.base import BatchScenario
from shepherd_gym.scenarios.common_units import CommonUnits
from shepherd_gym.scenarios.rewards import Reward


class Setup:
    """A flock with its scenario and conditions, and the sensor and reward that fit them.

    All of it is constant. `always_sense_mates` gives a lone dog the observation of a dog in a team.
    `earlier` is a setup whose episodes this one is to continue.
    """

    def __init__(
        self,
        source: ModelSource,
        settings: Settings,
        always_sense_mates: bool,
        earlier: "Setup | None" = None,
    ) -> None:
        self.source, self.settings, self.always_sense_mates = source, settings, always_sense_mates
        scenario = self.scenario = make_scenario(source, settings)
        flock = scenario.flock
        self.action_repeat, self.max_ticks = clock_of(scenario, settings)
        self.conditions = _conditions_of(scenario, settings)
        hold = _or_default(settings.hold, scenario.presets.get("hold", 0))
        self.hold = check_int("hold", hold, 0, limits.MAX_HOLD)
        opener = self.opener = Opener(scenario, self.conditions, self.hold, settings.obstacles)
        if opener.terrain.added:
            flock.require_sheep("obstacles")

        room = max(flock.num_sheep, opener.variation.sizes[1])
        if earlier:
            room = max(room, earlier.model.num_sheep)
            changed = opener.needs._replace(
                own_flocks=earlier.scenario.flock.params != flock.params
            )
            opener.needs = opener.needs.including(changed).including(earlier.needs)
        needs = opener.needs
        self.needs: Needs = needs
        self.model: Model[Any] = flock
        """The scenario's flock, or its like with as many sheep as any episode has."""
        if room > flock.num_sheep:
            self.model = type(flock)(flock.params, room, flock.num_dogs)
        self.sensor = self.make_sensor(settings, always_sense_mates)
        self.reward = Reward(scenario, settings.reward, self.action_repeat)
        if needs.own_flocks and "measure_potential" in vars(scenario):
            self.reward.measure_potential = _measure_one_by_one
        self.ticker = Ticker(self.model, scenario, needs)

        self.rows: int = flock.num_sheep_rows + scenario.job_rows
        """Of a flock, without those of the conditions."""
        self._goal = flock.scales if needs.judging or needs.own_flocks else None
        self._sees_truly = not (needs.noisy_senses or needs.traits)

    def advance(self, batch: Batch, ticks: int, scores: Array) -> None:
        self.ticker.run(batch, ticks)
        self.reward.score(batch, scores)

    def perceive(self, batch: Batch) -> Batch:
        goal = self._goal
        if self._sees_truly and (
            goal is None or all_aim_at(batch.episodes, float(goal.goal_x), float(goal.goal_y))
        ):
            return batch
        seen = perceive(batch, goal, self.rows)
        if self.needs.noisy_senses:
            self.scenario.revise(seen)
        return seen

    def make_sensor(self, senses: Settings, always_sense_mates: bool) -> Sensor:
        """A sensor with the observation and frame of `senses`."""
        model = self.model
        if model.summary_fields:
            return HerdSensor(model, senses.observation, senses.frame)
        return FlockSensor(
            model,  # type: ignore[arg-type]
            self.scenario,
            senses.observation,
            senses.observation_settings,
            senses.frame,
            mates=always_sense_mates or model.num_dogs > 1,
            rays=self.opener.terrain.capacity > 0,
        )


def make_scenario(source: ModelSource, settings: Settings) -> BatchScenario:
    """The job behind an id, set to the flock that the keywords describe."""
    kind, job = load_model(source, settings.flock), load_source(source)
    params, num_sheep = kind.default_params.updated(settings.params), settings.num_sheep
    scenario: BatchScenario
    if issubclass(job, CommonUnits):
        level = job.level_named(settings.level)
        most = _or_default(num_sheep, job.sizes_for(kind, level)[1])
        (model := kind(params, most, settings.num_dogs)).check_scales()
        scenario = job(model, level, any_size=num_sheep is None)
    else:
        model = kind(params, _or_default(num_sheep, kind.default_num_sheep), settings.num_dogs)
        scenario = model.own_scenario()
        model.check_scales()
        for name in ("flock", "level", "max_steps", *(() if scenario.takes_hold else ["hold"])):
            if (value := getattr(settings, name)) is not None:
                raise ValueError(
                    f"{kind.__name__} is one paper's model, so it cannot take "
                    f"{name}={value!r:.60}. That keyword belongs to ids such as Shepherd-Gather-v0."
                )
    scenario.check()
    return scenario


def _conditions_of(scenario: BatchScenario, settings: Settings) -> Conditions:
    presets = {name: value for name, value in scenario.presets.items() if name != "hold"}
    conditions = Conditions.of(presets | dict(settings.conditions))
    for name, value in conditions.in_force.items():
        scenario.flock.require_sheep(f"{name}={value!r}")
    if scenario.judged_apart and conditions.start != "paper":
        raise ValueError(
            f"{type(scenario).__name__} draws its own starts, so it cannot take "
            f"start={conditions.start!r}. That keyword belongs to the papers' ids."
        )
    return conditions


def _measure_one_by_one(batch: Batch) -> None:
    for scenario, episode in one_by_one(batch):
        scenario.measure_potential(episode)


def clock_of(scenario: BatchScenario, settings: Settings) -> tuple[int, int]:
    """The ticks in a step of the env, and the most in an episode."""
    repeat = _or_default(settings.action_repeat, scenario.ticks_in_step)
    max_ticks = _or_default(settings.max_ticks, scenario.max_ticks)
    if settings.max_steps is not None:
        if settings.max_ticks is not None:
            raise ValueError("max_steps and max_ticks both set the time limit: give only one.")
        step, steps = scenario.ticks_in_step, settings.max_steps
        if isinstance(steps, Mapping):
            flock = flock_names(settings.flock, getattr(scenario, "mixed", ()))[0]
            if flock not in steps:
                raise ValueError(f"max_steps must give each flock's limit, but lacks {flock}.")
            steps = steps[flock]
        max_ticks = step * check_int("max_steps", steps, 1, limits.MAX_TICKS // step)
    return (
        check_int("action_repeat", repeat, 1, limits.MAX_TICKS),
        check_int("max_ticks", max_ticks, 1, limits.MAX_TICKS),
    )


def jobs_by_flock(
    source: ModelSource, settings: Settings
) -> dict[str, tuple[BatchScenario, Settings]]:
    """A scenario as it is set each of its flocks, with that flock's keywords."""
    own = {
        name: dataclasses.replace(settings, flock=name)
        for name in flocks_of(source, settings.flock)
    }
    return {name: (make_scenario(source, each), each) for name, each in own.items()}


def _or_default(value: int | None, default: int) -> int:
    return default if value is None else value
