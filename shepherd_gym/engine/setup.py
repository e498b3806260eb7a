"""What an env's keywords come to."""

from typing import Any

from shepherd_gym.core import limits
from shepherd_gym.core.checks import check_int
from shepherd_gym.engine.settings import ModelSource, Settings, load_model, load_source
from shepherd_gym.models.base import Model
from shepherd_gym.observations.sensor import FlockSensor, HerdSensor, Sensor
from shepherd_gym.scenarios.base import BatchScenario
from shepherd_gym.scenarios.common_units import CommonUnits
from shepherd_gym.scenarios.rewards import Reward
from shepherd_gym.world.terrain import Terrain


class Setup:
    """A flock with its scenario, and the terrain, sensor and reward that fit them. All constant.

    `always_sense_mates` gives a lone dog the observation of a dog in a team.
    """

    def __init__(self, source: ModelSource, settings: Settings, always_sense_mates: bool) -> None:
        self.settings = settings
        self.scenario = make_scenario(source, settings)
        self.model: Model[Any] = self.scenario.flock
        self.action_repeat, self.max_ticks = clock_of(self.scenario, settings)
        self.terrain = Terrain(self.scenario, settings.obstacles)
        if self.terrain.added:
            self.model.require_sheep("obstacles")
        self.sensor = self.make_sensor(settings, always_sense_mates)
        self.reward = Reward(self.scenario, settings.reward, self.action_repeat)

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
            rays=self.terrain.capacity > 0,
        )


def make_scenario(source: ModelSource, settings: Settings) -> BatchScenario:
    """The job behind an id, set to the flock that the keywords describe."""
    kind, job = load_model(source, settings.flock), load_source(source)
    num_sheep = _or_default(settings.num_sheep, kind.default_num_sheep)
    model = kind(kind.default_params.updated(settings.params), num_sheep, settings.num_dogs)
    scenario = job(model) if issubclass(job, CommonUnits) else model.own_scenario()
    scenario.check()
    return scenario


def clock_of(scenario: BatchScenario, settings: Settings) -> tuple[int, int]:
    """The ticks in a step of the env, and the most in an episode."""
    repeat = _or_default(settings.action_repeat, scenario.ticks_in_step)
    max_ticks = _or_default(settings.max_ticks, scenario.max_ticks)
    return (
        check_int("action_repeat", repeat, 1, limits.MAX_TICKS),
        check_int("max_ticks", max_ticks, 1, limits.MAX_TICKS),
    )


def _or_default(value: int | None, default: int) -> int:
    return default if value is None else value
