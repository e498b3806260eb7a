"""The env ids, and the model behind each."""

import importlib
from typing import TYPE_CHECKING

import gymnasium as gym
import pettingzoo

from shepherd_gym.core.checks import check_name
from shepherd_gym.engine.spec import ShepherdSpec

if TYPE_CHECKING:
    from shepherd_gym.engine.config import ModelSource

_BUILT_IN = {
    "Shepherd-Strombom-v0": "strombom:Strombom",
    "Shepherd-StrombomSplit-v0": "strombom:StrombomSplit",
    "Shepherd-StrombomLarge-v0": "strombom:StrombomLarge",
    "Shepherd-SocialForce-v0": "social_force:SocialForce",
    "Shepherd-Jadhav-v0": "jadhav:Jadhav",
    "Shepherd-Fatigue-v0": "fatigue:Fatigue",
    "Shepherd-Vicsek-v0": "vicsek:Vicsek",
    "Shepherd-VicsekMustering-v0": "vicsek:VicsekMustering",
    "Shepherd-VicsekDriving-v0": "vicsek:VicsekDriving",
    "Shepherd-Ellipse-v0": "ellipse:Ellipse",
    "Shepherd-EllipseMustering-v0": "ellipse:EllipseMustering",
    "Shepherd-EllipseDriving-v0": "ellipse:EllipseDriving",
    "Shepherd-Pasture-v0": "pasture:Pasture",
    "Shepherd-Diffusive-v0": "diffusive:Diffusive",
}

_SCENARIOS = {
    "Shepherd-Gather-v0": "trial.gather:Gather",
    "Shepherd-Pen-v0": "trial.pen:Pen",
    "Shepherd-Course-v0": "trial.course:Course",
    "Shepherd-Shed-v0": "trial.shed:Shed",
    "Shepherd-Farm-v0": "farm.scenario:Farm",
}

_models: "dict[str, ModelSource]" = {}


def register_env(env_id: str, model: "ModelSource") -> None:
    """Give a model or a `Scenario`, as its class or `"module:Class"`, an id for every interface."""
    if env_id in _models:
        raise ValueError(f"There is an env named {env_id!r} already.")
    gym.register(
        env_id,
        entry_point="shepherd_gym.envs.single:ShepherdEnv",
        vector_entry_point="shepherd_gym.envs.vector:ShepherdVectorEnv",
        kwargs={"model": model},
        # The env checks order and actions itself, on every step and at less cost.
        order_enforce=False,
        disable_env_checker=True,
    )
    gym.registry[env_id] = ShepherdSpec.like(gym.registry[env_id])
    if hasattr(pettingzoo, "register"):  # older versions have no registry
        for form in ("parallel", "aec"):
            entry_point = f"shepherd_gym.teams:{form}_env"
            pettingzoo.register(form, env_id, entry_point, kwargs={"env_id": env_id})
    _models[env_id] = model


def env_ids() -> list[str]:
    """Every registered id."""
    return list(_models)


def scenario_ids() -> list[str]:
    """The ids of tasks that can be set any flock."""
    from shepherd_gym.engine.config import is_scenario  # registering imports no simulation

    return [env_id for env_id, source in _models.items() if is_scenario(source)]


def paper_ids() -> list[str]:
    """The other ids: each is one model in its own scenario."""
    scenarios = scenario_ids()
    return [env_id for env_id in _models if env_id not in scenarios]


def model_of(env_id: str) -> "ModelSource":
    """The model behind an id. As for `gym.make`, `module:Env-v0` imports the module first."""
    module, _, name = env_id.rpartition(":")
    if module:
        importlib.import_module(module)
    return _models[check_name("env", name, _models)]


def register_built_in() -> None:
    for env_id, model in _BUILT_IN.items():
        register_env(env_id, f"shepherd_gym.models.{model}")
    for env_id, scenario in _SCENARIOS.items():
        register_env(env_id, f"shepherd_gym.scenarios.{scenario}")
