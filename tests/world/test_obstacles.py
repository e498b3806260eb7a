import gymnasium as gym
import numpy as np
import pytest

from shepherd_baselines import make_agent
from shepherd_gym.world.layouts import LAYOUTS
from shepherd_gym.world.obstacles import parse_obstacles
from tests.helpers import STROMBOM, drive_ids, flock_ids, started, unit
from tests.reference.obstacles import gaps, trespasses

JADHAV = "Shepherd-Jadhav-v0"


def animals(state):
    return np.concatenate([state.sheep, state.dogs])


def clutter_round(state, scales, rng):
    """Short walls and small discs among the animals, where they are sure to be met."""
    places = animals(state)[rng.integers(len(animals(state)), size=24)]
    size = scales.spacing
    places += size * rng.normal(size=places.shape)
    places = places[np.linalg.norm(places - state.goal, axis=1) > scales.goal_radius + 3 * size]
    arms = 2 * size * unit(rng.normal(size=(len(places), 2, 2)))
    obstacles = [{"disc": [*place, size / 2]} for place in places[::2]]
    obstacles += [
        {"wall": [*place, *(place + arm)]}
        for place, pair in zip(places[1::2], arms, strict=False)
        for arm in pair
    ]
    clear = gaps(animals(state), parse_obstacles(obstacles)).min(axis=0) > 1.01 * scales.body_radius
    return [obstacle for obstacle, keep in zip(obstacles, clear, strict=True) if keep]


@pytest.mark.parametrize("env_id", flock_ids())
def test_no_animal_crosses_a_wall_or_enters_a_disc_in_any_flock(env_id):
    rng = np.random.default_rng(1)
    keywords = {"num_sheep": 24, "num_dogs": 3, "action_repeat": 1}
    plain = started(env_id, **keywords)
    scales, state = plain.simulation.model.scales, plain.state
    obstacles = clutter_round(state, scales, rng)
    options = {"sheep": state.sheep, "dogs": state.dogs}
    env = started(env_id, options=options, obstacles=obstacles, **keywords)

    nearest = np.inf
    for tick in range(400):
        if tick % 50 == 0:
            quarry = rng.integers(24, size=3)
        _, _, terminated, truncated, _ = env.step(unit(state.sheep[quarry] - state.dogs))
        before, state = state, env.state
        assert not trespasses(animals(before), animals(state), state.obstacles).any()
        nearest = min(nearest, gaps(animals(state), state.obstacles).min())
        if terminated or truncated:
            break
    assert 0 < nearest < max(scales.body_radius, scales.dog_step), "nothing met an obstacle"


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("env_id", drive_ids())
def test_a_layout_stands_between_flock_and_goal_and_starts_avoid_it(env_id, layout):
    env = started(env_id, obstacles=layout, num_dogs=4)
    model = env.simulation.model
    for seed in range(5):
        observation, _ = env.reset(seed=seed)
        state, added = env.state, env.state.obstacles[len(model.own_obstacles) :]
        assert observation in env.observation_space
        assert gaps(animals(state), state.obstacles).min() > 0.99 * model.scales.body_radius
        assert gaps(state.goal[None], added).min() > model.scales.goal_radius
        drive = state.sheep.mean(axis=0) - state.goal
        middle = added[:, :4].reshape(-1, 2).mean(axis=0) - state.goal
        assert 0.15 < middle @ drive / (drive @ drive) < 0.85


def test_only_the_orchard_is_drawn_anew_and_a_seed_repeats_it():
    for layout in LAYOUTS:
        first, again, other = (started(seed=s, obstacles=layout).state.obstacles for s in (0, 0, 1))
        assert (first == again).all()
        assert (first != other).any() == (layout == "orchard")


def test_the_gate_hinders_the_papers_shepherd_but_can_be_passed():
    envs = gym.make_vec(STROMBOM, 12, obstacles="gate", action_repeat=1, max_ticks=2000)
    observations, _ = envs.reset(seed=0)
    agent, finishes = make_agent("strombom", envs), np.full(12, np.inf)
    for tick in range(2000):
        observations, _, terminated, _, _ = envs.step(agent.predict(observations)[0])
        finishes[terminated] = np.minimum(finishes[terminated], tick)
    assert np.isfinite(finishes).sum() >= 3
    assert np.median(finishes) > 800  # about 510 in the open


def test_obstacles_that_nothing_meets_change_no_bit():
    plain, fenced = started(), started(obstacles=[{"wall": [-50, -50, -50, 500]}])
    for _ in range(40):
        plain.step([0.7, 0.7]), fenced.step([0.7, 0.7])
    assert (animals(plain.state) == animals(fenced.state)).all()
    assert started(obstacles=[]).observation_space == plain.observation_space


def test_a_wall_stops_the_dog_hides_sheep_and_shows_on_its_rays():
    options = {"sheep": [[60, 50], [40, 60]], "dogs": [[40, 50]]}
    wall = [{"wall": [53, 0, 53, 100]}]
    env = started(options=options, obstacles=wall, num_sheep=2, observation="vision", blind_angle=0)
    seen = env.layout.unpack(env.reset(options=options)[0])
    assert seen["sheep"][:, -1].sum() == 1
    assert seen["rays"][[0, 8]] == pytest.approx([1 - 13 / 65, 0], abs=1e-5)
    for _ in range(4):
        observation, *_ = env.step([1, 0])
    assert env.state.dogs[0] == pytest.approx([53, 50], abs=1e-3)
    assert env.layout.unpack(observation)["rays"][[0, 8]] == pytest.approx([1, 0], abs=1e-4)


def test_a_start_that_is_mostly_covered_still_fills_evenly():
    env = started(obstacles=[{"disc": [112.5, 112.5, 40]}], num_sheep=400)
    offsets = env.state.sheep - 112.5
    assert np.linalg.norm(offsets, axis=1).min() > 40
    assert np.abs(offsets).max() <= 37.5
    assert np.bincount((offsets > 0) @ [1, 2]).min() > 70


def test_redrawing_neither_splits_a_gathered_start_nor_stacks_sheep():
    ring = 250 * unit(np.random.default_rng(0).normal(size=(200, 2)))
    roaming = started(JADHAV, obstacles=[{"disc": [*place, 2]} for place in ring])
    lattice = started("Shepherd-SocialForce-v0", num_sheep=100, obstacles=[{"disc": [7, 7, 8]}])
    for seed in range(20):
        roaming.reset(seed=seed), lattice.reset(seed=seed)
        assert np.ptp(roaming.state.sheep, axis=0).max() < 20
        assert len(np.unique(lattice.state.sheep, axis=0)) == 100


@pytest.mark.parametrize("place", [[30, 32], [55, 20]])
def test_a_given_start_in_an_obstacle_is_refused_and_the_episode_stays(place):
    env = started(obstacles=[{"disc": [30, 30, 5]}, {"wall": [50, 20, 60, 20]}])
    before = animals(env.state)
    with pytest.raises(ValueError, match=r"dog_0 at \(\d+, \d+\) touches the (disc|wall)"):
        env.reset(options={"dogs": [place]})
    assert (animals(env.state) == before).all()


def test_an_orchard_makes_way_for_given_positions():
    sheep = np.random.default_rng(0).uniform(20, 100, (200, 2))
    state = started(options={"sheep": sheep}, obstacles="orchard", num_sheep=200).state
    assert state.sheep == pytest.approx(sheep)
    assert 0 < len(state.obstacles) < 36
    assert gaps(sheep, state.obstacles).min() > 0


@pytest.mark.parametrize(
    ("obstacles", "message"),
    [
        ("gates", "Did you mean 'gate'"),
        ({"disc": [50, 50, 1]}, "a layout's name or a list"),
        (0, "a layout's name or a list"),
        ([[50, 50, 1]], "Obstacle 0 is malformed. It must be"),
        ([{"disc": [50, 50, 1]}, {"disk": [50, 50, 1]}], "Obstacle 1 .* Did you mean 'disc'"),
        ([{"disc": [50, 50, 1], "wall": [1, 2, 3, 4]}], "It must be"),
        ([{"disc": [50, 50]}], r"takes \[x, y, radius\]"),
        ([{"disc": [50, 50, 0]}], "radius must be a number from"),
        ([{"disc": ["50", 50, 1]}], "x must be a number"),
        ([{"wall": [50, 50, 60, np.nan]}], "y2 must be a number"),
        ([{"wall": [50, 50, 60, 1e7]}], "y2 must be a number"),
        ([{"wall": [50, 50, 50, 50 + 1e-9]}], "ends must differ"),
        ([{"disc": [50, 50, 1]}] * 1001, "may be 1,000 obstacles"),
        ([{"disc": [12, 0, 3]}], "Obstacle 0, the disc .* over the goal"),
        ([{"wall": [-50, 9, 50, 9]}], "Obstacle 0, the wall .* over the goal"),
        ([{"disc": [112, 112, 60]}], "no room to start: .* sheep 0 .* the disc of radius 60"),
    ],
)
def test_bad_obstacles_are_refused_with_the_cause(obstacles, message):
    with pytest.raises(ValueError, match=message):
        gym.make(STROMBOM, obstacles=obstacles)


def test_a_crowd_with_no_room_is_refused_early_but_one_with_little_is_not():
    with pytest.raises(ValueError, match="no room to start: after 3 draws"):
        gym.make(STROMBOM, num_sheep=20_000, obstacles=[{"disc": [112.5, 112.5, 45]}])
    env = started(num_sheep=5_000, obstacles=[{"disc": [112.5, 112.5, 39]}])  # 17 % is free
    assert np.linalg.norm(env.state.sheep - 112.5, axis=1).min() > 39


def test_a_dog_with_no_room_and_a_herd_are_refused():
    with pytest.raises(ValueError, match=r"no room to start: .* dog_0 at \(5, -10\)"):
        gym.make("Shepherd-SocialForce-v0", obstacles=[{"disc": [5, -10, 1]}])
    with pytest.raises(ValueError, match="cannot take obstacles: it has no single sheep"):
        gym.make("Shepherd-Ellipse-v0", obstacles="gate")


@pytest.mark.parametrize("flock", ["jadhav", "fatigue", "strombom", "social-force", "vicsek"])
@pytest.mark.parametrize("tip", [(-4, 0), (-3, -3), (-3, 2)], ids=["square", "sharp", "blunt"])
def test_sheep_that_are_pressed_into_a_corner_stay_apart(flock, tip):
    keywords = {"flock": flock, "level": "easy", "num_sheep": 14, "frame": "world"}
    reach = started("Shepherd-Gather-v0", **keywords).simulation.model.scales.reach
    corner, arms = np.array([20.0, 20.0]), np.array([(0, -4), tip])
    walls = [{"wall": reach * np.array([*corner, *(corner + arm)])} for arm in arms]
    inward = unit(unit(arms).sum(axis=0))
    places = 0.25 * inward + np.random.default_rng(0).uniform(-0.05, 0.05, (14, 2))
    start = {"sheep": reach * (corner + places), "dogs": [reach * (corner + 0.5 * inward)]}
    env = started("Shepherd-Gather-v0", options=start, obstacles=walls, **keywords)
    for step in range(120):
        before = env.state
        env.step(-0.03 * inward if step < 60 else inward)
        assert len(np.unique(env.state.sheep, axis=0)) == 14
        assert not trespasses(before.sheep, env.state.sheep, before.obstacles).any()
