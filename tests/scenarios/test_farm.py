"""Farm: the farms that are drawn, its rules, and what it keeps of a user's map."""

import dataclasses
import itertools

import gymnasium as gym
import numpy as np
import pytest

from shepherd_gym.core.limits import MAX_OBSTACLES
from shepherd_gym.scenarios.farm.drawing import ACROSS
from shepherd_gym.scenarios.farm.scenario import STYLES
from shepherd_gym.scenarios.farm.site import draw_site, windings
from shepherd_gym.scenarios.farm.survey import survey
from shepherd_gym.world.chart import Chart
from shepherd_gym.world.farm_map import Area, Barrier, FarmMap
from shepherd_training import Task
from shepherd_training.evaluation.episodes import evaluate
from tests.helpers import MIXED, started, unit
from tests.reference.obstacles import gaps, trespasses
from tests.reference.routes import shortest_paths, shunning
from tests.scenarios.puppets import REACH, puppets, walk

FARM = "Shepherd-Farm-v0"
OFF = dict.fromkeys(("vary", "individuality", "delay", "action_noise", "sensor_noise"))


def inside(area, points):
    return windings(area.edges, points) % 2 == 1


def as_obstacles(ends):
    return np.column_stack([ends, np.zeros(len(ends))])


@pytest.mark.parametrize("level", STYLES)
def test_drawn_farms_are_as_their_level_says_and_have_a_route(level):
    style, rng = STYLES[level], np.random.default_rng(0)
    for _ in range(60):
        site = draw_site(rng, style)
        farm, chart = site.farm, Chart(site.walls, site.goals, 1.0)
        assert style.paddocks[0] <= len(farm.paddocks) <= style.paddocks[1]
        assert style.starts[0] <= len(farm.starts) <= style.starts[1]
        for x, y, end_x, end_y in (each.edges.T for each in farm.paddocks[style.maze :]):
            assert ACROSS[0] <= np.sqrt(abs(x @ end_y - y @ end_x) / 2) <= ACROSS[1]
        widths = np.linalg.norm(farm.gates[:, :2] - farm.gates[:, 2:], axis=1).round(5)
        assert style.gate_width[0] <= widths.min() <= widths.max() <= style.gate_width[1]
        for start, spots in zip(farm.starts, site.spots, strict=True):
            assert inside(farm.paddocks[start], spots).all()
            assert not any(inside(area, spots).any() for area in farm.water + farm.buildings)
            assert np.isfinite(chart.distances(spots[:, :2])).all()
        path = chart.path(site.spots[0][0, :2])
        assert not trespasses(path[:-1], path[1:], as_obstacles(farm.walls)).any()
        assert trespasses(path[:-1], path[1:], as_obstacles(farm.gates)).sum() >= style.gates[0]
        assert inside(farm.paddocks[farm.target], path[-1:])


@pytest.mark.parametrize(
    "keywords",
    [{"flock": flock, "level": "hard"} for flock in (*MIXED, "pasture")]
    + [{"flock": "jadhav", "map": "sample"}],
    ids=lambda keywords: "-".join(keywords.values()),
)
def test_no_animal_crosses_a_fence_or_leaves_the_paddocks(keywords):
    """Dogs charge at the sheep, and so press them into fences and corners."""
    envs = gym.make_vec(FARM, 4, num_dogs=2, action_repeat=1, frame="world", **keywords).unwrapped
    envs.reset(seed=0)
    batch, rng, paths = envs.simulation.batch, np.random.default_rng(0), []
    step = batch.scenarios[0].ticks_in_step
    for tick in range(min(250 * step, 2000)):
        sheep, dogs = batch.sheep[:, :2].swapaxes(1, 2), batch.dogs[..., :2]
        paths.append(np.concatenate([dogs, sheep], axis=1))
        if tick % step == 0:
            noise = rng.normal(0, 0.5, dogs.shape)
            actions = (unit(sheep[:, :2] - dogs) + noise).reshape(4, -1)
        envs.step(actions)
    touched = 0
    for env, scenario in enumerate(batch.scenarios):
        farm, path = scenario.farm_map(), np.array(paths)[:, env, : 2 + min(scenario.num_sheep, 6)]
        before, after = path[:-1].reshape(-1, 2), path[1:].reshape(-1, 2)
        walls = as_obstacles(farm.walls.astype(np.float32))
        least, most = after.min(axis=0) - scenario.reach, after.max(axis=0) + scenario.reach
        ends = walls[:, :4].reshape(-1, 2, 2)
        walls = walls[((ends.max(axis=1) > least) & (ends.min(axis=1) < most)).all(axis=1)]
        assert not trespasses(before, after, walls).any()
        assert np.any([inside(paddock, after) for paddock in farm.paddocks], axis=0).all()
        touched += (gaps(after[::7], walls) < 0.21 * scenario.reach).sum()
    assert touched


def test_sheep_keep_off_fences_as_the_equations_say():
    env, rng = puppets("Farm", num_sheep=40, level="hard", **OFF), np.random.default_rng(0)
    bent = 0
    for _ in range(150):
        before = env.state
        steps = REACH * (rng.normal(0, 0.03, before.sheep.shape) + np.array([0.06, 0.02]))
        walk(env, before.sheep + steps)
        wanted = before.sheep + shunning(before.sheep, steps, before.obstacles, 0.2 * REACH)
        free = ~trespasses(before.sheep, wanted, before.obstacles).any(axis=1)
        np.testing.assert_allclose(env.state.sheep[free], wanted[free], atol=2e-3)
        bent += (np.abs(wanted - before.sheep - steps) > 0.01).any(axis=1).sum()
    assert bent > 1000
    assert np.median(gaps(env.state.sheep, env.state.obstacles).min(axis=1)) == pytest.approx(
        0.2 * REACH, rel=0.1
    )


def test_the_pasture_keeps_off_fences_by_its_own_law_alone():
    margins = [
        started(FARM, flock=flock).simulation.batch.episodes["wall_margin"].item()
        for flock in ("pasture", "jadhav")
    ]
    assert margins == [0, pytest.approx(0.2 * 12)]


def test_sheep_that_follow_their_routes_get_through_narrow_gates_and_win_once_all_have_stayed():
    env = puppets("Farm", num_sheep=6, level="hard", hold=3, **OFF)
    scenario, arrivals = env.simulation.scenario_of(0), []
    target = scenario.farm_map().paddocks[scenario.farm_map().target]
    for _ in range(600):
        sheep = env.state.sheep
        ahead = np.array([scenario.route_from(place)[1] for place in sheep]) - sheep
        won = walk(env, sheep + 0.1 * REACH * unit(ahead))
        arrived = env.state.sheep_variables["arrived"]
        np.testing.assert_array_equal(arrived, inside(target, env.state.sheep))
        arrivals.append(arrived.all())
        if won:
            break
    assert won
    assert arrivals[-5:] == [False, True, True, True, True]


def test_a_dog_observes_the_length_of_its_way_round_the_fences():
    env = puppets("Farm", num_sheep=1, level="medium", **OFF)
    scenario = env.simulation.scenario_of(0)
    sheep, dog = env.state.sheep, REACH * scenario.site.goals
    observation, _ = env.reset(seed=0, options={"sheep": sheep, "dogs": dog})
    shortest = shortest_paths(np.vstack([sheep, dog]), env.state.obstacles)[0, 1] / REACH
    assert shortest > np.linalg.norm(sheep - dog) / REACH + 0.5
    seen = env.layout.unpack(observation)
    assert shortest <= seen["way_to_sheep"][2] ** 2 <= shortest + 2
    assert shortest <= seen["sheep_route"][-1] ** 2 <= shortest + 2
    assert (seen["dog_inside"], seen["through"], seen["dog_route"][-1]) == (
        1,
        0,
        pytest.approx(0, abs=0.01),
    )
    with pytest.raises(ValueError, match="must start where a route leads to the target"):
        env.reset(seed=0, options={"sheep": [[900, 900]]})


def test_hedges_and_buildings_hide_sheep_and_fences_and_water_do_not():
    env = puppets("Farm", num_sheep=1, level="hard", observation="vision", blind_angle=0, **OFF)
    env.reset(seed=1)
    farm, seen = env.simulation.scenario_of(0).farm_map(), {}
    for wall, barrier in zip(farm.walls, farm.barriers, strict=True):
        middle, across = (wall[:2] + wall[2:]) / 2, unit((wall[2:] - wall[:2])[::-1] * (1, -1))
        places = {"sheep": [middle + 0.1 * across], "dogs": [middle - 0.1 * across]}
        env.simulation.components.write_state(env.simulation.batch, 0, **places)
        listed = env.layout.unpack(env.simulation.observe()[0, 0])["sheep"]
        seen.setdefault(Barrier(barrier).name, set()).add(bool(listed[0, -1]))
    assert seen == {"FENCE": {True}, "SHORE": {True}, "HEDGE": {False}, "BUILDING": {False}}


def test_the_time_limit_grows_with_the_route_unless_a_keyword_sets_it():
    def limits(**keywords):
        envs = gym.make_vec(FARM, 24, flock="jadhav", **keywords).unwrapped
        envs.reset(seed=0)
        batch = envs.simulation.batch
        assert batch.episodes["max_ticks"].max() <= envs.simulation.max_ticks
        routes = [np.linalg.norm(np.diff(at.routes()[0], axis=0), axis=1) for at in batch.scenarios]
        return batch.episodes["max_ticks"], [each.sum() for each in routes]

    assert np.corrcoef(*limits())[0, 1] > 0.9
    assert set(limits(max_steps=9000)[0]) == {9000}
    assert set(limits(max_episode_steps=10)[0]) == {10}


def row_of_paddocks(count, pieces=1):
    """Squares of 60 m, with a gate from each to the next. Long fences are cut into `pieces`."""
    cuts = np.linspace(0, 60 * count, count * pieces + 1)
    walls = [[a, y, b, y] for a, b in itertools.pairwise(cuts) for y in (0, 60)]
    walls += [[x, 0, x, 60] for x in (0, 60 * count)]
    between = range(60, 60 * count, 60)
    walls += [wall for x in between for wall in ([x, 0, x, 28], [x, 32, x, 60])]
    square = np.array([[0, 0], [60, 0], [60, 60], [0, 60]], float)
    return FarmMap(
        tuple(Area(square + np.array([60 * at, 0]), name=f"P{at}") for at in range(count)),
        np.array(walls, float),
        np.zeros(len(walls), int),
        np.array([[x, 28, x, 32] for x in between], float),
        starts=(0,),
        target=1,
    )


def with_gate_shut(farm, gate):
    walls, gates = np.vstack([farm.walls, farm.gates[gate]]), np.delete(farm.gates, gate, axis=0)
    return dataclasses.replace(farm, walls=walls, barriers=np.zeros(len(walls), int), gates=gates)


def test_an_episode_keeps_only_what_it_can_reach_of_a_map():
    farm = row_of_paddocks(40, pieces=20)
    site = survey(with_gate_shut(farm, 2), 12.0).site
    assert len(site.farm.walls) > MAX_OBSTACLES
    assert site.walls[:, 0].max() == 180 / 12

    with pytest.warns(UserWarning, match="keep to the 23 nearest the route, and 1 gates"):
        site = survey(farm, 12.0).site
    assert len(site.walls) <= MAX_OBSTACLES
    assert len(site.farm.gates) == 38
    beyond = np.array([[22.5, 0.5], [23.5, 0.5]]) * 5
    assert np.isinf(Chart(site.walls, site.goals, 1.0).distances(beyond)).tolist() == [False, True]

    with pytest.raises(ValueError, match=r"on the route have .* stretches of fence, and 1,000"):
        survey(dataclasses.replace(farm, target=39), 12.0)
    with pytest.raises(ValueError, match="No gates lead from the paddock 'P0' to the paddock 'P1'"):
        survey(with_gate_shut(farm, 0), 12.0)
    with pytest.raises(ValueError, match="no room for sheep in the paddock 'P0'"):
        survey(row_of_paddocks(2), 900.0)


def test_sheep_keep_less_far_off_fences_where_that_would_close_a_gate_in_a_corner():
    farm = row_of_paddocks(2)
    walls = np.vstack([farm.walls[:-2], [60, 2, 60, 60]])
    corner = {
        "walls": walls,
        "barriers": np.zeros(len(walls), int),
        "gates": np.array([[60.0, 0, 60, 2]]),
    }
    assert survey(farm, 12.0).site.margin == 0.2
    assert 0.05 < survey(dataclasses.replace(farm, **corner), 12.0).site.margin < 0.8 * 2 / 12


@pytest.mark.parametrize(
    ("agent", "keywords"),
    [
        ("scripted", {"num_dogs": 2}),
        ("scripted,senses=observed", {"observation": "vision", "sight_range": 1}),
        ("planner,samples=4,rounds=1", {"level": "easy"}),
    ],
)
def test_the_shipped_agents_move_the_flock(agent, keywords):
    assert evaluate(Task(FARM, {"flock": "jadhav"} | keywords), agent, range(12)).success.sum() >= 9
