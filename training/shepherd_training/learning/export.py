"""A run's policy as plain arrays."""

import shlex
from collections.abc import Iterable
from typing import Any

from shepherd_baselines.network import Layer, Network
from shepherd_training.runs import Run
from shepherd_training.tasks.values import as_set_options


def export_policy(run: Run) -> Network:
    """The network that gives the policy's deterministic action."""
    policy = run.load_policy().policy
    extractor = getattr(policy, "actor", policy).features_extractor
    return Network(
        layers=_as_layers(_actor_modules(run.algorithm, policy)),
        encoder=_as_layers(getattr(extractor, "encoder", [])),
        frames=run.frames,
        senses=run.task.senses,
        layout={name: list(shape) for name, shape in run.layout.items()},
        action_repeat=run.action_repeat,
        command=_command(run),
        conditions=run.conditions,
        teacher=run.hyperparameters.get("imitation", {}).get("teacher"),
    )


def _actor_modules(algorithm: str, policy: Any) -> list[Any]:
    from torch import nn

    if algorithm == "ppo":
        return [*policy.mlp_extractor.policy_net, policy.action_net]
    if algorithm == "sac":
        return [*policy.actor.latent_pi, policy.actor.mu, nn.Tanh()]
    return [*policy.actor.mu]


def _as_layers(modules: Iterable[Any]) -> list[Layer]:
    layers: list[Layer] = []
    for module in modules:
        if hasattr(module, "weight"):
            weight, bias = (each.detach().numpy() for each in (module.weight, module.bias))
            layers.append(Layer(weight.T.copy(), bias, "none"))
        else:
            layers[-1] = Layer(layers[-1].weight, layers[-1].bias, type(module).__name__.lower())
    return layers


def _command(run: Run) -> str:
    words = ["shepherd", "train", run.task.env_id]
    if recipe := run.hyperparameters.get("recipe"):
        words += ["--recipe", recipe]
    words += ["--algo", run.algorithm, "--steps", str(run.steps), "--seed", str(run.seed)]
    return shlex.join([*words, *as_set_options(run.task.keywords)])
