"""Whatever a user's hook gives is played rightly, or refused by the hook's name."""

import dataclasses
import itertools
import threading

import numpy as np
import pytest
from gymnasium.spaces import Box, Discrete

from shepherd_baselines import Shepherd
from shepherd_baselines.binding import bind
from shepherd_gym import extend as sg
from shepherd_gym.envs.vector import ShepherdVectorEnv
from shepherd_gym.models import registry as flock_names
from shepherd_gym.models.strombom import Strombom
from shepherd_gym.observations import registry as observation_names
from shepherd_gym.scenarios import rewards

ENVS, SHEEP, DOGS = 3, 5, 2
WRONG_TYPES = ["text", {"a": 1}, object(), [[1, 2], [3]], 1j]
WILD = [np.nan, np.inf, -1e30]


def spoilt(good, seed=0):
    """Arrays of other shapes, arrays with one wild number, and things that are no arrays."""
    good, rng = np.asarray(good, float), np.random.default_rng(seed)
    shapes = itertools.chain(*(itertools.product([0, 1, 2, 40], repeat=n) for n in (1, 2)))
    cases = [rng.random(shape) for shape in [(), *shapes, (1, *good.shape)] if shape != good.shape]
    for value in WILD:
        cases.append(good.copy())
        cases[-1].flat[rng.integers(good.size)] = value
    return [*cases, *WRONG_TYPES, None]


class Ducks(sg.NumpyFlock):
    reach, spacing, dog_step = 10.0, 1.0, 1.5

    def move(self, state, rng):
        return rng.normal(0, 0.1, state.sheep.shape)


class Wait(sg.Scenario):
    def draw_start(self, rng):
        return sg.Start(rng.normal(20, 1, (self.num_sheep, 2)), np.zeros((self.num_dogs, 2)))

    def solved(self, state):
        return False


@pytest.fixture
def play(monkeypatch):
    """Makes a batch, with a flock's class if one is given, and gives two steps of it."""

    def steps(model=Wait, flock=Ducks, **keywords):
        if issubclass(model, sg.Scenario):
            monkeypatch.setitem(flock_names._flocks, "own", flock)
            keywords["flock"] = "own"
        env = ShepherdVectorEnv(model, ENVS, num_sheep=SHEEP, num_dogs=DOGS, **keywords)
        env.reset(seed=0)
        results = [env.step(np.zeros((ENVS, 2 * DOGS))) for _ in range(2)]
        assert all(np.isfinite(part).all() for result in results for part in result[:2])
        return env, results[-1]

    return steps


def own(base, **members):
    return type("Own", (base,), members)


def giving(value):
    return lambda *arguments: value


def starts():
    sheep, dogs = np.full((SHEEP, 2), 100.0), np.zeros((DOGS, 2))
    return [
        *(sg.Start(each, dogs) for each in spoilt(sheep)),
        *(sg.Start(sheep, each) for each in spoilt(dogs)),
        *WRONG_TYPES,
        sheep,
        None,
    ]


NUMBERS = [np.nan, np.inf, None, [1.0], np.ones(2), *WRONG_TYPES]
WALL = {"wall": [50, 50, 60, 60]}


@pytest.mark.parametrize(
    ("base", "hook", "values"),
    [
        (Wait, "draw_start", starts()),
        (Wait, "aim", spoilt([0, 0])),
        (Wait, "potential", NUMBERS),
        (Wait, "progress", NUMBERS),
        (Wait, "solved", [np.nan, 0.5, [False], np.ones(2, bool), "no", *WRONG_TYPES]),
        (Wait, "draw_obstacles", [None, WALL, [{"wall": [1, 2]}], [{"disc": [0, np.nan, 1]}]]),
        (Ducks, "move", spoilt(np.zeros((SHEEP, 2)))),
        (Strombom, "draw_start", starts()),
    ],
)
def test_a_bad_result_is_refused_by_the_hooks_name(play, base, hook, values):
    for value in values:
        kind = own(base, **{hook: giving(value)})
        with pytest.raises(ValueError, match=f"Own.{hook}"):
            play(flock=kind) if base is Ducks else play(kind)


def scales(**changes):
    return dataclasses.replace(Strombom(Strombom.default_params, SHEEP, 1).scales, **changes)


@pytest.mark.parametrize(
    ("base", "member", "values"),
    [
        (Wait, "max_steps", [0, -1, 1.5, "9", None]),
        (Ducks, "max_steps", [0, 1.5, "9"]),
        *((Ducks, name, [0, -1.0, *NUMBERS]) for name in ("reach", "spacing", "dog_step")),
        (Ducks, "default_params", [[1], "text"]),
        (Strombom, "sheep_range", [(0, 3), (9, 3), 5, (1.5, 3), (1, 2, 3)]),
        (Strombom, "sheep_rows", ["energy", (1,), None]),
        (Strombom, "sensed_dog_columns", [("energy",)]),
        (Strombom, "tick_seconds", [0, *NUMBERS]),
        (Strombom, "own_obstacles", [np.ones((2, 4)), np.ones(5), np.full((1, 5), np.nan), [WALL]]),
        (Strombom, "scales", [scales(reach=0), scales(goal_x=np.nan), scales(spacing="1"), None]),
    ],
)
def test_a_bad_constant_is_refused_by_its_name(play, base, member, values):
    def make_and_play(value):
        kind = own(base, **{member: value})
        play(flock=kind) if base is Ducks else play(kind)

    for value in values:
        with pytest.raises(ValueError, match=f"Own.{member}"):
            make_and_play(value)


@pytest.mark.parametrize("hook", ["begin", "advance"])
@pytest.mark.parametrize(
    ("array", "index", "value"),
    [
        ("sheep", (0, sg.X, 1), np.nan),
        ("sheep", (0, sg.IDENTITY, 1), 99),
        ("dogs", (0, 1, sg.Y), np.inf),
        ("episodes", "num_sheep", 99),
        ("episodes", "status", sg.FAILED),
    ],
)
def test_a_flock_that_spoils_the_batch_is_named(play, hook, array, index, value):
    def spoil(self, batch, *arguments):
        getattr(Strombom, hook)(self, batch, *arguments)
        getattr(batch, array)[index] = value

    with pytest.raises(ValueError, match=f"Own.{hook}"):
        play(own(Strombom, **{hook: spoil}))


def test_a_potential_or_reward_term_must_be_finite_and_one_for_each_env(play, monkeypatch):
    def measure(self, batch):
        batch.episodes["potential"] = np.nan

    with pytest.raises(ValueError, match=r"Own\.measure_potential"):
        play(own(Strombom, measure_potential=measure))
    for value in [[1.0, np.nan, 1.0], np.inf, np.ones((ENVS, 1)), np.ones(2), None, *WRONG_TYPES]:
        monkeypatch.setitem(rewards._added_terms, "own", giving(value))
        with pytest.raises(ValueError, match="reward term own"):
            play(reward="own")
    for value in [1, [1, 1, 1], np.ones(ENVS, bool), np.ones(ENVS, np.float32)]:
        monkeypatch.setitem(rewards._added_terms, "own", giving(value))
        assert play(reward="own")[1][1].tolist() == [1.0] * ENVS


def test_an_observation_is_held_to_its_own_fields(play, monkeypatch):
    def observed(shapes, fill):
        kind = own(sg.Observation, shapes=giving(shapes), fill=fill)
        monkeypatch.setitem(observation_names._sources, "own", kind)
        return play(observation="own")

    for shapes in [None, [2], {"a": 2}, {"a": (-2,)}, {"a": (1.5,)}, {"a": (10**12,)}, {3: (1,)}]:
        with pytest.raises(ValueError, match=r"Own\.shapes"):
            observed(shapes, giving(None))
    for fill in [lambda self, viewpoint, batch, out: out.fill(np.nan), giving(np.ones(2))]:
        with pytest.raises(ValueError, match=r"Own\.fill"):
            observed({"a": (2,)}, fill)
    _, (spilt, *_) = observed({"a": [np.int64(2)]}, lambda *arguments: arguments[-1].fill(1))
    blank = observed({"a": (2,)}, giving(None))[1][0].reshape(ENVS, DOGS, -1)
    blank[..., :2] = 1
    assert np.array_equal(spilt, blank.reshape(ENVS, -1))


def test_an_observation_with_a_space_is_held_to_it(play, monkeypatch):
    def observed(space, fill):
        members = {"shapes": giving({"a": (3,), "b": (3,)}), "space": giving(space), "fill": fill}
        monkeypatch.setitem(observation_names._sources, "own", own(sg.Observation, **members))
        return play(observation="own")

    misfits = [Box(0, 1, (6,)), Box(0, 1, (2, 4)), Box(0, np.inf, (2, 3)), Box(0, 1, (2, 3), int)]
    for space in [*misfits, (2, 3), Discrete(6)]:
        with pytest.raises(ValueError, match=r"Own\.space"):
            observed(space, giving(None))
    for fill in [lambda self, viewpoint, batch, out: out.fill(np.nan), giving(np.ones(2))]:
        with pytest.raises(ValueError, match=r"Own\.fill"):
            observed(Box(0, 1, (2, 3)), fill)

    def fill(self, viewpoint, batch, out):
        out[:, :, 1] = [1, 2, 200]

    env, (seen, *_) = observed(Box(0, 9, (2, 3), np.uint8), fill)
    assert seen in env.observation_space
    assert env.layout.unpack(seen)["b"].tolist() == [[[1, 2, 9]] * DOGS] * ENVS


def test_an_older_plugin_keeps_the_name_grid_and_a_keyword_called_space(play, monkeypatch):
    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Cells(sg.Observation):
        space: float = sg.parameter(2.0, "Between cells")
        shapes, fill = giving({"cells": (2,)}), giving(None)

    monkeypatch.setattr(observation_names, "_sources", dict(observation_names._sources))
    sg.register_observation("grid", Cells)
    assert play(observation="grid", space=3)[0].layout["cells"] == (2,)
    with pytest.raises(ValueError, match="already"):
        sg.register_observation("grid", Cells)


def test_a_shepherd_must_write_finite_commands(play):
    simulation = play()[0].simulation
    for members, name in [
        *(({"decide": lambda *a, v=value: a[-1].fill(v)}, "decide") for value in WILD[:2]),
        ({"decide": giving(np.ones(2))}, "decide"),
        *(({"decide": giving(None), "memory_size": n}, "memory_size") for n in (-1, 1.5, 10**12)),
    ]:
        kind = own(Shepherd, default_params=sg.Parameters(), **members)
        with pytest.raises(ValueError, match=f"Own.{name}"):
            bind(kind, simulation).act()


@pytest.mark.parametrize("form", [np.float32, np.int16, list, np.asfortranarray])
def test_a_start_may_be_any_array_of_numbers(play, form):
    sheep, dogs = 20.0 + np.arange(2 * SHEEP).reshape(-1, 2), np.eye(2)
    plain, other = (
        play(own(Wait, draw_start=giving(start)))[1][0]
        for start in (sg.Start(sheep, dogs), (form(sheep), form(dogs)))
    )
    assert np.array_equal(plain, other)


@pytest.mark.parametrize("empty", [list, dict, set])
def test_each_episode_has_its_own_copy_of_what_stands_on_the_class(play, empty):
    def solved(self, state):
        with self.lock:
            grow = self.seen.append if empty is list else lambda tick: self.seen.update({tick: 0})
            grow(state.tick + state.sheep[0, 0])
        return len(self.seen) == 2

    kind = own(own(Wait, seen=empty()), solved=solved, lock=threading.Lock())
    assert play(kind)[1][2].all()
    assert not kind.seen


def test_numpy_numbers_among_a_flocks_parameters_keep_their_kind(play):
    params = {"count": np.int32(3), "speed": np.float32(0.5), "shy": np.True_}
    env, _ = play(flock=own(Ducks, default_params=params), vary=2)
    drawn = env.states[0].params
    assert [type(value) for value in drawn.values()] == [int, float, bool]
    assert drawn["count"] == 3
    assert drawn["speed"] != 0.5
