"""The trained policies that come with the package, and any other that was exported."""

import dataclasses
import math
from pathlib import Path
from typing import Any, Literal

import numpy as np

from shepherd_baselines.learned.network import Network
from shepherd_baselines.learned.sheep_list import SHEEP, Fields, with_rows_of
from shepherd_baselines.policy import Memory, MemoryShapes, Policy, UnsuitableError
from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.batch import RUNNING, Batch
from shepherd_gym.core.parameters import Parameters, parameter
from shepherd_gym.engine.config import EnvConfig
from shepherd_gym.kernels.frames import TO_GOAL, WORLD, turn_into_world
from shepherd_gym.models.base import Model
from shepherd_gym.models.strombom import Strombom, StrombomSplit
from shepherd_gym.observations.layout import describe_difference
from shepherd_gym.observations.sensor import Sensor
from shepherd_gym.scenarios.base import BatchScenario

SHIPPED = Path(__file__).parents[1] / "weights"
_WHOLE_FLOCK = ("summary", "global")
_FOG = 1.5  # reaches of sight. A search that suits a long sight would miss most of the ground
NEXT_DECISION = 2  # in a dog's memory, after the command that it holds; zero before the first


@dataclasses.dataclass(frozen=True, kw_only=True)
class LearnedParams(Parameters):
    weights: str | None = parameter(None, "A file from `shepherd export`; None for the env's own")
    observation: Literal["summary"] | None = parameter(
        None, "`summary`: the shipped policy that sees all sheep, whatever the env shows"
    )


class Learned(Policy[LearnedParams]):
    """Senses and decides as it was trained to, whatever the env's frame and repeat."""

    default_params = LearnedParams()
    memory_size = NEXT_DECISION + 1

    def prepare(self, model: Model[Any]) -> None:
        if self.params.weights and self.params.observation:
            raise ValueError("Weights bring their own observation: leave out that constant.")
        if self.params.weights:
            network = Network.load(Path(str(self.params.weights)).expanduser())
            senses = network.senses
        else:
            network, senses = self._shipped()
        if network.sectors:
            senses = with_sight_of(self.components.config, senses)
        self.network = network
        config = self._config_of(senses)
        used = {"observation": config.observation, "frame": config.frame, **senses}
        self.keywords_used = used | {"action_repeat": network.action_repeat}
        self._ticks_held = network.action_repeat or self.components.scenario.ticks_in_step
        self._sensor = self._make_sensor(config)
        given = self.layout = self._sensor.layout
        trained = with_rows_of(given, network.layout) if network.takes_any_flock else network.layout
        if difference := describe_difference(trained, given):
            raise UnsuitableError(
                f"it was trained {difference:.200}. {_remedy(trained, given)}, or train a dog on "
                "this env as it is, export it and set `weights`"
            )
        network.check_cost(given)

    def memory_shapes(self) -> MemoryShapes:
        shape = self.components.num_dogs, *self.network.memory_shape(self.layout)
        return {"frames": (shape, np.float32)}

    def _shipped(self) -> tuple[Network, dict[str, Any]]:
        """The env's own policy, and the keywords by which it senses."""
        config = self.components.config
        observation = self.params.observation or config.observation
        scenario, settings = self.components.scenario, config.observation_settings
        in_units = settings.get("vision_range") or math.inf
        sight = settings.get("sight_range") or in_units / scenario.scales.reach
        network = Network.load(_shipped_weights(scenario, observation, sight <= _FOG))
        if observation != config.observation:
            return network, network.senses
        # It must sense no more than the env allows: no more sheep, and no further.
        return network, {**network.senses, **settings}

    def _config_of(self, senses: dict[str, Any]) -> EnvConfig:
        return EnvConfig.from_keywords(self.components.source, senses)

    def _make_sensor(self, config: EnvConfig) -> Sensor:
        return self.components.make_sensor(config, "mates" in self.network.layout)

    def write_commands(
        self, batch: Batch, perceived: Batch, memory: Memory, commands: Array
    ) -> None:
        held, planned = memory.numbers[..., :NEXT_DECISION], memory.numbers[:, 0, NEXT_DECISION]
        ticks, frames = batch.episodes["tick"], memory.arrays["frames"]
        due = (batch.episodes["status"] == RUNNING) & self._is_due(ticks, memory)
        if due.any():
            if self._sensor.is_partial and self.components.scenario.aim_follows_flock:
                perceived = self.components.perceive(batch, partly=True)
            seen = np.zeros((*frames.shape[:2], self.layout.size), np.float32)
            self._sense(perceived, memory, due, seen)
            latest = self.network.remember(frames[due], seen[due], planned[due] == 0)
            frames[due], commands[due] = latest, self.network(latest)
            if np.isnan(commands).any():
                raise ValueError("The policy's weights give an action that is not a number.")
            frame = TO_GOAL if self._sensor.goal_frame else WORLD
            turn_into_world(perceived.episodes, perceived.dogs, commands, frame, commands)
            held[due] = commands[due]
            planned[due] = ticks[due] + self._ticks_held
        commands[:] = held

    def _is_due(self, ticks: Array, memory: Memory) -> Array:
        return ticks >= memory.numbers[:, 0, NEXT_DECISION]

    def _sense(self, perceived: Batch, memory: Memory, due: Array, out: Array) -> None:
        self._sensor.fill(perceived, out)


def with_sight_of(env: EnvConfig, senses: dict[str, Any]) -> dict[str, Any]:
    """The senses of a policy on sectors, which take any list: the env's, under partial sight."""
    if env.observation not in ("knn", "vision"):
        return senses
    frame = {name: value for name, value in senses.items() if name == "frame"}
    return frame | {"observation": env.observation, **env.observation_settings}


def _remedy(trained: Fields, given: Fields) -> str:
    """What to change in the env, all at once. The file's command is nothing to recommend."""
    changes = []
    if ("rays" in trained) != ("rays" in given):
        changes.append("give the env `obstacles`" if "rays" in trained else "do without obstacles")
    if "mates" in given and "mates" not in trained:
        changes.append("set num_dogs=1")
    if trained.get(SHEEP) and SHEEP in given and trained[SHEEP][0] != given[SHEEP][0]:
        changes.append(f"set num_sheep={trained[SHEEP][0]}")
    return (" and ".join(changes) or "use the id that it was trained on").capitalize()


def _is_shipped(name: str) -> bool:
    return (SHIPPED / f"{name}.npz").is_file()


def _shipped_weights(scenario: BatchScenario, observation: str, in_fog: bool) -> Path:
    """The class of a scenario, or of a paper's flock, names the file."""
    model = scenario.flock
    is_papers = scenario.display_name == type(model).__name__
    kind = type(model) if is_papers else getattr(scenario, "worked_like", type(scenario))
    name = kind.__name__
    if not (kind.__module__.startswith("shepherd_gym.") and _is_shipped(name)):
        raise UnsuitableError("no dog comes trained for it. Export one, and set `weights`")
    if observation == "vision" and in_fog and _is_shipped(f"{name}-fog"):
        name += "-fog"
    elif observation not in (*_WHOLE_FLOCK, model.default_keywords.get("observation")):
        name += "-vision" if observation == "knn" and not is_papers else f"-{observation}"
    elif kind is Strombom and model.num_dogs > 1:
        name = "Strombom-team"
    elif kind in (Strombom, StrombomSplit) and _is_elsewhere_in_the_plane(model):
        name = "Strombom-plane"
    if not (path := SHIPPED / f"{name}.npz").is_file():
        raise UnsuitableError(
            f"no dog comes trained for observation={observation!r} here. Set "
            "observation='summary', or export a dog of your own and set `weights`"
        )
    return path


def _is_elsewhere_in_the_plane(model: Model[Any]) -> bool:
    """Whether a Strömbom flock's size, neighbours or detection range are not its id's own."""
    params, own = model.params, model.default_params
    setting = model.num_sheep, params.neighbours, params.detection_range
    return setting != (model.default_num_sheep, own.neighbours, own.detection_range)
