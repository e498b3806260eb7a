"""An SB3 model as plain arrays."""

import contextlib
import dataclasses
import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from shepherd_baselines.learned.network import ACTIVATIONS, Layer, Network
from shepherd_baselines.learned.sheep_list import SheepList
from shepherd_gym.compiler.jit import Array
from shepherd_training.runs import Run

_PROBES, _TOLERANCE = 32, 1e-4
_EXPORT_TOLERANCE = 1e-3  # random observations lie far from the real ones, and round more coarsely
_LIBRARIES = ("stable_baselines3", "sb3_contrib", "torch", "abc", "typing", "builtins")


def network_of(run: Run, model: Any) -> Network:
    """The network that gives the model's deterministic action. It says nothing of its training."""
    if len(shape := model.observation_space.shape) > 1:
        raise ValueError(
            f"Only a policy on flat vectors can be exported, and this one takes "
            f"observation={run.task.keywords.get('observation')!r}, of shape {shape}. Give its run "
            "folder or its policy.zip as the agent."
        )
    return Network(
        **layers_of(model),
        sectors=run.sectors,
        frames=run.frames,
        trends=run.trends,
        senses=run.task.senses,
        layout={name: list(shape) for name, shape in run.layout.items()},
        action_repeat=run.action_repeat,
        command="",
    )


def cannot_hold(part: str, advice: str = "It still plays as --agent") -> ValueError:
    return ValueError(f"An exported dog cannot hold {part}. {advice}.")


def check_alike(network: Network, policy: Any) -> None:
    """Refuse a network that acts otherwise than a policy with SB3's `predict`, on random episodes.

    `layers_of` names the parts that it knows to be lost. This notices any other.
    """
    rng, size = np.random.default_rng(0), sum(map(math.prod, network.checked().layout.values()))
    frames, state = np.zeros((_PROBES, *network.memory_shape(network.layout)), np.float32), None
    for step in range(network.frames + 2):
        seen = rng.normal(0, 0.3, (_PROBES, size))
        if normaliser := network.normaliser:
            seen = seen * normaliser.deviation.flat[-size:] + normaliser.mean.flat[-size:]
        if network.encoder or network.sectors:
            sheep = SheepList.of(network.layout)
            flags = seen[:, sheep.row_size - 1 : -sheep.others : sheep.row_size]
            flags[:] = rng.random(flags.shape) < 0.7
        latest, is_first = seen.astype(np.float32), np.full(_PROBES, step == 0)
        frames = network.remember(frames, latest, is_first)
        theirs, state = policy.predict(
            latest, state=state, episode_start=is_first, deterministic=True
        )
        if not (gap := np.abs(network(frames) - theirs).max()) <= _EXPORT_TOLERANCE:
            raise cannot_hold(f"all that this policy does: its layers alone act {gap:.2g} apart")


def alike_in_any_batch(run: Run, model: Any) -> Any:
    """The model as a policy whose actions do not depend, by a bit, on the other envs of its batch.

    torch rounds a batch otherwise than a single row, and a flock magnifies that until an episode
    goes another way. A model that a user has built otherwise than the run's own stays as it is.
    """
    with contextlib.suppress(AttributeError, LookupError, TypeError, ValueError):
        probes = np.random.default_rng(0).random((_PROBES, *model.observation_space.shape), "f4")
        policy = _RowByRow(dataclasses.replace(network_of(run, model), sectors=None))
        ours, theirs = (each.predict(probes, deterministic=True)[0] for each in (policy, model))
        if np.allclose(ours, theirs, rtol=0, atol=_TOLERANCE):
            return policy
    return model


class _RowByRow:
    """A network behind SB3's `predict`, for what its model takes: frames that are joined."""

    def __init__(self, network: Network) -> None:
        self._network = network

    def predict(
        self, observations: Array, state: Any = None, episode_start: Any = (), **_: Any
    ) -> tuple[Array, Any]:
        network, envs = self._network, len(observations)
        if not network.lstm:
            return network(observations.reshape(envs, 1, network.frames, -1))[:, 0], None
        if state is None:
            state = np.zeros((envs, 1, *network.memory_shape(network.layout)), np.float32)
        state = network.remember(state, observations[:, np.newaxis], np.flatnonzero(episode_start))
        return network(state)[:, 0], state


def layers_of(model: Any) -> dict[str, Any]:
    """The layers, encoder and LSTM of its deterministic action. Any other part is refused."""
    from stable_baselines3.common.torch_layers import FlattenExtractor, NatureCNN

    from shepherd_training.set_extractor import SheepSetExtractor

    policy, actions = model.policy, model.action_space
    if not isinstance(actions, Box):
        raise cannot_hold(f"discrete actions, as in {actions!s:.80}")
    if actions.shape != (2,):
        raise cannot_hold(f"actions of shape {actions.shape}: it steers one dog, by two numbers")
    if not isinstance(model.observation_space, Box):
        raise cannot_hold(f"observations in a {type(model.observation_space).__name__} space")
    actor = getattr(policy, "actor", policy)
    extractor = getattr(actor, "pi_features_extractor", actor.features_extractor)
    if type(extractor) not in (FlattenExtractor, SheepSetExtractor, type(None)):
        kind = "CNN" if isinstance(extractor, NatureCNN) else "custom features extractor"
        raise cannot_hold(f"the {kind} {type(extractor).__name__}")
    for part in (policy, actor, getattr(policy, "mlp_extractor", policy)):
        _refuse_own_methods(type(part))
    return {
        "layers": _as_layers(actor_modules(actor)),
        "encoder": _as_layers(getattr(extractor, "encoder", [])),
        "lstm": [_as_gates(policy.lstm_actor)] if hasattr(policy, "lstm_actor") else [],
    }


def _as_gates(lstm: Any) -> Layer:
    parts = [part.detach().numpy() for part in lstm.parameters()]
    if [part.ndim for part in parts] != [2, 2, 1, 1]:
        raise cannot_hold("an LSTM that is more or less than one plain layer with biases")
    return Layer(np.hstack(parts[:2]).T.copy(), parts[2] + parts[3], "none")


def _refuse_own_methods(kind: type) -> None:
    """A user's subclass may choose the layers, but not what is done with them."""
    for ancestor in kind.__mro__:
        if ancestor.__module__.partition(".")[0] not in _LIBRARIES:
            for name, member in vars(ancestor).items():
                if callable(member) and name != "__init__":
                    raise cannot_hold(f"the custom method {ancestor.__name__}.{name}")


def actor_modules(actor: Any) -> list[Any]:
    from torch import nn

    if hasattr(actor, "mlp_extractor"):  # PPO, A2C and TRPO
        squash = [nn.Tanh()] if actor.squash_output else []
        return [actor.mlp_extractor.policy_net, actor.action_net, *squash]
    if hasattr(actor, "latent_pi"):  # SAC and its kin
        return [actor.latent_pi, actor.mu, nn.Tanh()]
    return [actor.mu if hasattr(actor, "mu") else actor.action_net]  # TD3 and DDPG, or ARS


def _as_layers(modules: Iterable[Any]) -> list[Layer]:
    from torch import nn

    layers: list[Layer] = []
    for module in in_order(modules):
        kind = type(module)
        activation = kind.__name__.lower() if kind.__module__.startswith("torch.") else ""
        if kind is nn.Linear:
            weight = module.weight.detach().numpy().T.copy()
            bias = np.zeros_like(weight[0]) if module.bias is None else module.bias.detach().numpy()
            layers.append(Layer(weight, bias, "none"))
        elif activation in ACTIVATIONS and layers and layers[-1].activation == "none":
            layers[-1] = Layer(layers[-1].weight, layers[-1].bias, activation)
        elif kind is not nn.Identity:
            raise cannot_hold(
                f"the layer or activation {kind.__name__}, only Linear, Tanh and ReLU"
            )
    return layers


def in_order(modules: Iterable[Any]) -> Iterator[Any]:
    from torch import nn

    for module in modules:
        yield from in_order(module) if type(module) is nn.Sequential else [module]
