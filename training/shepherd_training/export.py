"""A run's policy as plain arrays."""

import shlex
from typing import Any

from shepherd_baselines.network import Layer, Network
from shepherd_training.runs import Run
from shepherd_training.values import as_set_options


def export_policy(run: Run) -> Network:
    """The network that gives the policy's deterministic action."""
    layers: list[Layer] = []
    for module in _actor_modules(run.algorithm, run.load_policy().policy):
        if hasattr(module, "weight"):
            weight, bias = (each.detach().numpy() for each in (module.weight, module.bias))
            layers.append(Layer(weight.T.copy(), bias, "none"))
        else:
            layers[-1] = Layer(layers[-1].weight, layers[-1].bias, type(module).__name__.lower())
    choices = ["--algo", run.algorithm, "--steps", str(run.steps), "--seed", str(run.seed)]
    words = ["shepherd", "train", run.task.env_id, *choices, *as_set_options(run.task.keywords)]
    layout = {name: list(shape) for name, shape in run.layout.items()}
    return Network(layers, run.task.senses, layout, run.action_repeat, shlex.join(words))


def _actor_modules(algorithm: str, policy: Any) -> list[Any]:
    from torch import nn

    if algorithm == "ppo":
        return [*policy.mlp_extractor.policy_net, policy.action_net]
    if algorithm == "sac":
        return [*policy.actor.latent_pi, policy.actor.mu, nn.Tanh()]
    return [*policy.actor.mu]
