"""An SB3 model as plain arrays."""

import contextlib
import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from shepherd_baselines.learned.network import ACTIVATIONS, Layer, Network, SheepList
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
    layers, encoder = layers_of(model)
    return Network(
        layers=layers,
        encoder=encoder,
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
    frames, state = np.zeros((_PROBES, network.frames, size), np.float32), None
    for step in range(network.frames + 2):
        seen = rng.normal(0, 0.3, (_PROBES, size))
        if normaliser := network.normaliser:
            seen = seen * normaliser.deviation.flat[-size:] + normaliser.mean.flat[-size:]
        if network.encoder:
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


def layers_of(model: Any) -> tuple[list[Layer], list[Layer]]:
    """The layers and the encoder of the model's deterministic action. Any other part is refused."""
    from stable_baselines3.common.torch_layers import FlattenExtractor, NatureCNN

    from shepherd_training.set_extractor import SheepSetExtractor

    policy, actions = model.policy, model.action_space
    if not isinstance(actions, Box):
        raise cannot_hold(f"discrete actions, as in {actions!s:.80}")
    if actions.shape != (2,):
        raise cannot_hold(f"actions of shape {actions.shape}: it steers one dog, by two numbers")
    if not isinstance(model.observation_space, Box):
        raise cannot_hold(f"observations in a {type(model.observation_space).__name__} space")
    if hasattr(policy, "lstm_actor"):
        raise cannot_hold("the LSTM of a recurrent policy")
    actor = getattr(policy, "actor", policy)
    extractor = getattr(actor, "pi_features_extractor", actor.features_extractor)
    if type(extractor) not in (FlattenExtractor, SheepSetExtractor, type(None)):
        kind = "CNN" if isinstance(extractor, NatureCNN) else "custom features extractor"
        raise cannot_hold(f"the {kind} {type(extractor).__name__}")
    for part in (policy, actor, getattr(policy, "mlp_extractor", policy)):
        _refuse_own_methods(type(part))
    return _as_layers(_actor_modules(actor)), _as_layers(getattr(extractor, "encoder", []))


def _refuse_own_methods(kind: type) -> None:
    """A user's subclass may choose the layers, but not what is done with them."""
    for ancestor in kind.__mro__:
        if ancestor.__module__.partition(".")[0] not in _LIBRARIES:
            for name, member in vars(ancestor).items():
                if callable(member) and name != "__init__":
                    raise cannot_hold(f"the custom method {ancestor.__name__}.{name}")


def _actor_modules(actor: Any) -> list[Any]:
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
    for module in _in_order(modules):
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


def _in_order(modules: Iterable[Any]) -> Iterator[Any]:
    from torch import nn

    for module in modules:
        yield from _in_order(module) if type(module) is nn.Sequential else [module]
