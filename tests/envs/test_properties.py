"""What holds for any valid settings and any legal actions. Each case follows from its seed.

`SHEPHERD_CASES=2000 pytest tests/envs/test_properties.py` searches further than usual.
"""

import copy
import dataclasses
import functools
import math
import os
import pickle
from typing import Literal, get_args, get_origin, get_type_hints

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from shepherd_gym.core.limits import MAX_COORDINATE, MAX_DOGS, MIN_GRID_SIZE
from shepherd_gym.models.pasture import Field, Pasture
from shepherd_gym.observations.registry import OBSERVATIONS
from shepherd_gym.registry import paper_ids
from shepherd_gym.world.layouts import LAYOUTS
from shepherd_gym.world.obstacles import NOTHING, touching
from tests.helpers import direction, flock_ids, started, unit

CASES = int(os.environ.get("SHEPHERD_CASES", 25))
STEPS = 24
KINDS = list(OBSERVATIONS)


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def draw_pasture(rng):
    """A star with sharp corners, of any size, and perhaps far from the origin."""
    corners = rng.integers(4, 30)
    turns = (np.arange(corners) + rng.uniform(0, 0.9, corners)) / corners + rng.random()
    radii = pick(rng, 8, 30, 1000) * rng.uniform(0.3, 1, (corners, 1))
    fence = pick(rng, 0, 9000) + radii * direction(turns)
    return {"fence": fence.tolist(), "gate": fence[[0, -1]].tolist()}


def draw_value(rng, field, kind, default):
    """A value that a field declares valid: an end of its range, or near its default, or any."""
    if get_origin(kind) is Literal:
        return pick(rng, *get_args(kind))
    if type(None) in get_args(kind) and rng.random() < 0.25:
        return None
    kind = (*get_args(kind), kind)[0]
    if kind is bool:
        return pick(rng, True, False)
    if kind is Field:
        return draw_pasture(rng)
    low, high = field.metadata["low"], field.metadata["high"]
    near = (default or 1) * 10 ** rng.uniform(-1, 1)
    anywhere = pick(rng, 1, -1 if low < 0 else 1) * high * 10 ** rng.uniform(-12, 0)
    return kind(min(max(pick(rng, low, high, near, near, anywhere), low), high))


def draw_fields(rng, defaults):
    kinds = get_type_hints(type(defaults))
    return [
        (field.name, draw_value(rng, field, kinds[field.name], getattr(defaults, field.name)))
        for field in dataclasses.fields(defaults)
    ]


def draw_params(rng, defaults):
    """From none of the parameters to all. A value that contradicts the others is left out."""
    params, share = {}, pick(rng, 0, 0.1, 0.3, 1)
    for name, value in draw_fields(rng, defaults):
        if rng.random() < (0.5 if name == "field" else share):
            try:
                defaults.updated(params | {name: value})
            except ValueError:
                continue
            params[name] = value
    return params


def draw_obstacles(rng, state):
    """Discs and a corner of two walls, about the ground between the animals."""
    animals = np.vstack([state.sheep, state.dogs])
    size = np.ptp(animals, axis=0).max()

    def place():
        return (pick(rng, *animals) + size * rng.uniform(-0.3, 0.3, 2)).tolist()

    corner = place()
    discs = [{"disc": [*place(), size * rng.uniform(0.001, 0.1)]} for _ in range(rng.integers(20))]
    return [*discs, {"wall": [*corner, *place()]}, {"wall": [*corner, *place()]}]


def draw_keywords(rng, env_id, defaults):
    repeat = pick(rng, 1, 2, 7, 40)
    keywords = {
        "params": draw_params(rng, defaults),
        "action_repeat": repeat,
        "max_ticks": int(rng.integers(1, STEPS * repeat)),
    }
    if env_id not in flock_ids():
        return keywords
    observation = pick(rng, *KINDS)
    terms = ["success", "time", "control", "shaping", *["objective"] * ("Vicsek" in env_id)]
    keywords |= {
        "num_sheep": pick(rng, 1, 2, 16, 17, 24, int(rng.integers(3, 70))),
        "num_dogs": pick(rng, 1, 1, 2, 5, MAX_DOGS),
        "frame": pick(rng, "world", "goal"),
        "reward": {term: rng.uniform(-3, 3) for term in terms},
        "observation": observation,
        **dict(draw_fields(rng, OBSERVATIONS[observation]())),
    }
    if observation == "grid" and keywords["num_dogs"] == MAX_DOGS:
        keywords["grid_size"] = MIN_GRID_SIZE  # larger ones would only cost time
    obstacles = pick(rng, None, None, "listed", pick(rng, *LAYOUTS))
    if obstacles == "listed":
        obstacles = draw_obstacles(rng, started(env_id, **keywords).state)
    return keywords | {"obstacles": obstacles}


@functools.cache
def default_params(env_id):
    return started(env_id).simulation.model.params


def draw_env(rng, env_id):
    """Settings may be refused when the env is made, and only then."""
    for _ in range(200):
        try:
            keywords = draw_keywords(rng, env_id, default_params(env_id))
            return gym.make(env_id, **keywords).unwrapped, keywords
        except ValueError as refusal:
            last = refusal
    raise last


def start(rng, env):
    """The model's own start, or one in which the sheep stand in a heap or in the goal."""
    observation, _ = env.reset(seed=int(rng.integers(2**32)))
    state = env.state
    if len(state.sheep) and not len(state.obstacles) and rng.random() < 0.4:
        spot = pick(rng, state.goal, state.sheep[0], state.dogs[0])
        sheep = spot + pick(rng, 0, 1e-20, 1e-5, 1) * rng.uniform(-1, 1, state.sheep.shape)
        dogs = pick(rng, state.dogs, np.resize(sheep, state.dogs.shape))
        places = {"sheep": sheep, "dogs": dogs}
        within = {name: at.clip(-MAX_COORDINATE, MAX_COORDINATE) for name, at in places.items()}
        observation, _ = env.reset(options=within)
    return observation


def draw_dog(rng, frame):
    """A function from a state to its dogs' actions."""
    size = pick(rng, 0, 1e-40, 1e-6, 0.5, 1, 1, 1, 1)
    tactic = pick(rng, "flat out", "dither", "flock", "flock", "corner", "corner", "goal")
    course, number = rng.choice([-1.0, 1.0], 2), rng.integers(1000)

    def act(state):
        if tactic == "dither":
            return size * rng.uniform(-1, 1, state.dogs.shape)
        if tactic == "flat out" or not len(state.sheep):
            return size * np.tile(course, (len(state.dogs), 1))
        if tactic == "corner" and len(state.obstacles):
            target = state.obstacles[pick(rng, -1, number % len(state.obstacles)), :2]
        else:
            target = state.goal if tactic == "goal" else state.sheep[number % len(state.sheep)]
        way = unit(target - state.dogs) @ [1, 1j]
        if frame == "goal":
            way *= unit(state.goal - state.dogs) @ [1, -1j]
        return size * np.column_stack([way.real, way.imag]).clip(-1, 1)

    return act


def check_state(env):
    state, model = env.state, env.simulation.model
    variables = [state.sheep_variables, state.dog_variables, state.herd_variables]
    numbers = [state.sheep, state.dogs, *(value for each in variables for value in each.values())]
    assert all(np.isfinite(each).all() for each in numbers)
    assert np.allclose(np.hypot(*state.dog_headings.T), 1, atol=1e-4)
    assert (np.hypot(*state.sheep_headings.T) < 1.001).all()
    animals = np.vstack([state.sheep[state.on_field], state.dogs])
    if len(state.obstacles):
        assert (touching(state.obstacles, animals) == NOTHING).all()
    if isinstance(model, Pasture):
        assert model.field.outline.contains(animals).all()


def check_metrics(env, actions, steps, first_potential):
    """The metrics follow from the actions and the flags, and the rewards from the metrics."""
    simulation, model = env.simulation, env.simulation.model
    *_, terminated, truncated, last = steps[-1]
    ticks, repeat = last["completion_step"], simulation.action_repeat
    assert math.ceil(ticks / repeat) == len(steps)
    assert terminated == (last["is_success"] or "failure" in last) != truncated
    assert ticks == simulation.max_ticks if truncated else ticks <= simulation.max_ticks
    if not model.num_sheep:
        assert not last["is_success"]
        return

    effort = np.square(actions, dtype=float).reshape(len(steps), -1, 2).sum(axis=2).clip(max=1)
    held = np.diff([*range(0, ticks, repeat), ticks])
    cost = model.params.dog_speed**2 * held @ effort.sum(axis=1)
    assert last["control_cost"] == pytest.approx(cost, rel=1e-9, abs=0)

    last_potential = simulation.batch.episodes["potential"].item()
    rounding = 1e-9 * (abs(first_potential) + abs(last_potential))
    for term, metric, slack in (
        ("success", int(last["is_success"]), 0),
        ("time", -ticks, 0),
        ("control", -cost, 0),
        ("shaping", last_potential - first_potential, rounding),
    ):
        paid = math.fsum(step[4][f"reward_{term}"] for step in steps)
        assert paid / simulation.reward.weights[term] == pytest.approx(metric, 1e-9, slack), term


def check_case(rng, env, keywords):
    assert start(rng, env) in env.observation_space
    first_potential = env.simulation.batch.episodes["potential"].item()
    actions, steps, copies = [], [], {}
    while not steps or not any(steps[-1][2:4]):
        if len(steps) % 8 == 0:
            dog = draw_dog(rng, keywords.get("frame"))
        if len(copies) < 2 and rng.random() < 0.3:
            copies[len(steps)] = copy.deepcopy(env) if copies else pickle.loads(pickle.dumps(env))
        actions.append(dog(env.state).astype(np.float32).ravel())
        assert actions[-1] in env.action_space
        steps.append(env.step(actions[-1]))

        observation, reward, _, _, info = steps[-1]
        assert observation in env.observation_space
        terms = [value for name, value in info.items() if name.startswith("reward_")]
        assert math.isfinite(reward)
        assert reward == pytest.approx(sum(terms), abs=1e-12 * max(map(abs, terms)))
        check_state(env)
    check_metrics(env, actions, steps, first_potential)

    next_start = env.reset()
    for made, twin in copies.items():
        later = [twin.step(action) for action in actions[made:]]
        assert data_equivalence(later, steps[made:], exact=True)
        assert data_equivalence(twin.reset(), next_start, exact=True)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("env_id", paper_ids())
def test_hostile_dogs_under_random_settings(env_id):
    for case in range(CASES):
        rng = np.random.default_rng([case, *env_id.encode()])
        env, keywords = draw_env(rng, env_id)
        try:
            check_case(rng, env, keywords)
        except Exception as error:
            error.add_note(f"Case {case}: gym.make({env_id!r}, **{keywords})")
            raise
