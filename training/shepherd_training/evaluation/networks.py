"""A run's SB3 model as plain arrays."""

import contextlib
from collections.abc import Iterable
from typing import Any

import numpy as np

from shepherd_baselines.learned.network import Layer, Network
from shepherd_gym.compiler.jit import Array
from shepherd_training.runs import Run

_PROBES, _TOLERANCE = 32, 1e-4


def network_of(run: Run, model: Any) -> Network:
    """The network that gives the model's deterministic action. It says nothing of its training."""
    if len(shape := model.observation_space.shape) > 1:
        raise ValueError(
            f"Only a policy on flat vectors can be exported, and this one takes "
            f"observation={run.task.keywords.get('observation')!r}, of shape {shape}. Give its run "
            "folder or its policy.zip as the agent."
        )
    policy = model.policy
    extractor = getattr(policy, "actor", policy).features_extractor
    return Network(
        layers=_as_layers(_actor_modules(run.algorithm, policy)),
        encoder=_as_layers(getattr(extractor, "encoder", [])),
        frames=run.frames,
        trends=run.trends,
        senses=run.task.senses,
        layout={name: list(shape) for name, shape in run.layout.items()},
        action_repeat=run.action_repeat,
        command="",
    )


def alike_in_any_batch(run: Run, model: Any, observation_size: int) -> Any:
    """The model as a policy whose actions do not depend, by a bit, on the other envs of its batch.

    torch rounds a batch otherwise than a single row, and a flock magnifies that until an episode
    goes another way. A model that a user has built otherwise than the run's own stays as it is.
    """
    shape = (_PROBES, run.frames * observation_size)
    probes = np.random.default_rng(0).random(shape, np.float32)
    with contextlib.suppress(AttributeError, LookupError, TypeError, ValueError):
        policy = _RowByRow(network_of(run, model))
        ours, theirs = (each.predict(probes, deterministic=True)[0] for each in (policy, model))
        if np.allclose(ours, theirs, rtol=0, atol=_TOLERANCE):
            return policy
    return model


class _RowByRow:
    """A network behind SB3's `predict`, for observations whose frames are joined."""

    def __init__(self, network: Network) -> None:
        self._network = network

    def predict(self, observations: Array, **_: Any) -> tuple[Array, None]:
        frames = observations.reshape(len(observations), 1, self._network.frames, -1)
        return self._network(frames)[:, 0], None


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
