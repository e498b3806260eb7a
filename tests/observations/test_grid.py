import gymnasium as gym
import numpy as np
import pytest

from shepherd_gym import parallel_env, team_vector_env
from shepherd_gym.core.batch import HEADING_X, HEADING_Y
from shepherd_gym.state import slots_by_identity
from tests.helpers import GATHER, STROMBOM, started
from tests.reference.grid import as_complex, draw

PEN, COURSE, SHED, FARM = (f"Shepherd-{name}-v0" for name in ("Pen", "Course", "Shed", "Farm"))
FAR_AND_NEAR = [
    {"disc": [40, 160, 30]},
    {"disc": [170, 60, 0.1]},
    {"wall": [-900, -30, 900, -29.5]},
    {"wall": [-20, -9e5, -25, 9e5]},
    {"wall": [160, 20, 200, 90]},
    {"disc": [5e5, 0, 1e3]},
]


def sensed(env):
    """(dogs, sheep) of bool, by identity."""
    components, batch = env.simulation.components, env.simulation.batch
    sensor = components.sensor
    slots = sensor.observation.sensed(sensor.viewpoint, components.perceive(batch, True), 0)
    return slots[:, slots_by_identity(batch, 0)]


def gate_due(state):
    """The middle of the doorway that the next two walls begin at, and the way through it."""
    left, right = as_complex(state.obstacles[2 * state.stage :][:2, :2])
    return (left + right) / 2, -1j * (left - right) / abs(left - right)


@pytest.mark.parametrize(
    ("env_id", "keywords"),
    [
        (STROMBOM, {"frame": "world", "num_dogs": 3, "obstacles": FAR_AND_NEAR}),
        (STROMBOM, {"frame": "goal", "grid_size": 37, "sight_range": 1, "occlusion": False}),
        (COURSE, {"frame": "goal", "flock": "strombom"}),
        (FARM, {"frame": "world", "flock": "strombom"}),
        (SHED, {"frame": "world", "flock": "vicsek", "grid_size": 8}),
    ],
)
def test_the_image_is_that_of_plain_numpy(env_id, keywords):
    env = started(env_id, observation="grid", blind_angle=0, **keywords)
    scales, size = env.simulation.scenario.scales, keywords.get("grid_size", 64)
    sight = keywords.get("sight_range", 0) * scales.reach or scales.field
    rng, lit = np.random.default_rng(0), np.zeros(6, bool)
    for _ in range(12):
        state = env.state
        ways = as_complex(state.sheep.mean(axis=0) - state.dogs)
        if keywords["frame"] == "goal":
            goal = gate_due(state)[0] if env_id == COURSE else 0
            ways /= goal - as_complex(state.dogs)
        ways = ways / abs(ways) * np.exp(1j * rng.normal(0, 0.3, len(ways)))
        seen = env.step(np.column_stack([ways.real, ways.imag]).ravel())[0]

        state = env.state
        [episode], scenario = env.simulation.batch.episodes, env.simulation.scenario_of(0)
        landmark = complex(episode["landmark_x"], episode["landmark_y"])
        goal, gate = gate_due(state) if env_id == COURSE else (landmark, 0)
        for dog, image in enumerate(seen.reshape(-1, 6, size, size)):
            apart = abs(as_complex(state.dogs - state.dogs[dog]))
            expected = draw(
                state,
                dog,
                size=size,
                sight=sight,
                turns=keywords["frame"] == "goal",
                sheep=sensed(env)[dog],
                mates=(apart > 0) & (apart <= sight),
                marks=state.sheep_variables.get("arrived" if env_id == FARM else "marked", False),
                goal=[goal.real, goal.imag],
                goal_radius=scales.goal_radius * (env_id == STROMBOM),
                gate=gate,
                route=scenario.route_from(state.dogs[dog]) if env_id == FARM else [],
                fences=episode["see_through"],
            )
            assert abs(image - expected).max() <= 1  # a value may round either way
            lit |= image.any(axis=(1, 2))
    assert lit.tolist() == [1, 1, env_id == SHED, 1, len(state.obstacles) > 0, 1]


def test_x_is_to_the_right_and_y_is_up():
    def centres(frame):
        start = {"sheep": [[300, 75]], "dogs": [[300, 0]]}
        env = started(options=start, observation="grid", num_sheep=1, frame=frame)
        fields = env.layout.unpack(env.reset(options=start)[0])
        rows_and_columns = np.indices((64, 64)).reshape(2, -1)
        return [
            np.average(rows_and_columns, 1, fields[name].ravel()).round(2).tolist()
            for name in ("sheep", "goal")
        ]

    assert centres("world") == [[15.5, 31.5], [31.5, 3.5]]
    assert centres("goal") == [[47.5, 31.5], [31.5, 59.5]]


@pytest.mark.parametrize("occlusion", [True, False])
def test_it_senses_the_sheep_and_mates_that_vision_does(occlusion):
    keywords = {"occlusion": occlusion, "sight_range": 1.2, "blind_angle": 150, "num_dogs": 2}
    keywords["obstacles"] = [{"wall": [80, 105, 105, 80]}]
    grid = started(observation="grid", **keywords)
    vision = started(observation="vision", k=50, **keywords)
    rng, mates = np.random.default_rng(0), set()
    for seed in range(30):
        start = {"dogs": rng.uniform(70, 130, (2, 2))}
        image, listed = (
            env.layout.unpack(env.reset(seed=seed, options=start)[0]) for env in (grid, vision)
        )
        assert np.array_equal(sensed(grid), sensed(vision))
        in_sight = listed["mates"][:, 0, 2] == 1
        assert np.array_equal(image["dogs"].max(axis=(1, 2)) > 128, in_sight)
        mates.update(in_sight.tolist())
    assert mates == {True, False}


@pytest.mark.parametrize("env_id", [STROMBOM, GATHER, PEN, COURSE, SHED, FARM])
def test_no_bit_changes_with_a_sheep_that_is_not_sensed(env_id):
    flock = {} if env_id == STROMBOM else {"flock": "vicsek" if env_id == SHED else "strombom"}
    keywords = {"frame": "goal", "sight_range": 1.5, "blind_angle": 170, **flock}
    env, rng, compared = (
        started(env_id, observation="grid", **keywords),
        np.random.default_rng(0),
        0,
    )
    simulation, reach = env.simulation, env.simulation.scenario.scales.reach
    for seed in range(20):
        env.reset(seed=seed)
        dog = env.state.sheep.mean(axis=0) + reach * rng.normal(0, 0.4, (1, 2))
        simulation.components.write_state(simulation.batch, 0, dogs=dog)
        before = env.step(rng.uniform(-1, 1, 2))[0]
        [seen], state = sensed(env), env.state
        further = rng.uniform(0, 2, (len(seen), 1)) * (state.sheep - state.dogs)
        state.sheep[~seen] += further[~seen]
        simulation.components.write_state(simulation.batch, 0, sheep=state.sheep)
        hidden = slots_by_identity(simulation.batch, 0)[~seen]
        simulation.batch.sheep[0, HEADING_X : HEADING_Y + 1, hidden] = 0.6, 0.8
        if np.array_equal(sensed(env)[0], seen) and 0 < seen.sum() < len(seen):
            assert simulation.observe().tobytes() == before.tobytes()
            compared += 1
    assert compared >= 5


def test_every_interface_gives_the_same_images_and_critics_get_the_whole_state():
    keywords = {"observation": "grid", "grid_size": 16, "num_dogs": 2, "max_steps": 2}
    batch = gym.make_vec(GATHER, 3, num_threads=2, **keywords)
    loop = gym.make_vec(GATHER, 3, "sync", **keywords)
    team, dicts = team_vector_env(GATHER, 3, **keywords), parallel_env(GATHER, **keywords)
    summary = team_vector_env(GATHER, 3, num_dogs=2, max_steps=2)

    joined, by_dog = batch.reset(seed=0)[0], team.reset(seed=0)[0]
    assert (joined.shape, joined.dtype) == ((3, 12, 16, 16), np.uint8)
    assert np.array_equal(joined, loop.reset(seed=0)[0])
    assert np.array_equal(joined.reshape(3, 2, 6, 16, 16), by_dog)
    assert np.array_equal([*dicts.reset(seed=0)[0].values()], by_dog[0])
    assert np.array_equal(batch.layout.unpack(joined)["goal"], team.layout.unpack(by_dog)["goal"])
    summary.reset(seed=0)
    assert np.array_equal(team.state(), summary.state())
    for actions in np.random.default_rng(0).uniform(-1, 1, (4, 3, 4)):
        assert np.array_equal(batch.step(actions)[0], loop.step(actions)[0])
        assert team.step(actions.reshape(3, 2, 2))[0] in team.observation_space
    with pytest.raises(ValueError, match="6 × 16 × 16 numbers a dog"):
        batch.layout.unpack(joined.reshape(3, -1))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"grid_size": 7}, "grid_size .* 8"),
        ({"grid_size": 64.5}, "grid_size"),
        ({"k": 3}, "belongs to the observation knn or vision"),
        ({"num_envs": 5000}, "num_envs must be at most 4,0"),
        ({"grid_size": 512, "num_dogs": 64}, "One env has 100,"),
        ({"id": "Shepherd-Ellipse-v0"}, "observation='grid'"),
    ],
)
def test_what_cannot_be_drawn_is_refused(keywords, message):
    with pytest.raises(ValueError, match=message):
        gym.make_vec(**{"id": STROMBOM, "observation": "grid"} | keywords)
