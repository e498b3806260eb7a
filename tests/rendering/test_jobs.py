"""What the frames of a scenario show."""

import copy
import dataclasses

import gymnasium as gym
import numpy as np
import pytest

from shepherd_baselines import make_agent
from shepherd_gym.envs.single import ShepherdEnv
from shepherd_gym.extend import Sketch
from shepherd_gym.rendering.captions import progress_caption, running_metrics
from shepherd_gym.rendering.pixels import as_array
from shepherd_gym.rendering.senses import read_senses
from tests.helpers import started
from tests.rendering.test_frames import MEADOW, STILL, colour_at, count, panel_of
from tests.scenarios.test_own_scenario import RoundThePost

GATHER, PEN, COURSE, SHED = (f"Shepherd-{job}-v0" for job in ("Gather", "Pen", "Course", "Shed"))
SHADE = MEADOW.faint(MEADOW.goal, 2 / 8)


def easy(env_id, seed=0, options=None, **keywords):
    return started(env_id, seed, options, **{"flock": "jadhav", "level": "easy"} | keywords)


def sketch(env):
    return env.simulation.scenario_of(0).sketch(env.state)


def caption(env):
    return progress_caption(env.simulation, 0, sketch(env))


def test_frames_follow_the_flock_that_each_episode_draws():
    env, flocks = started(PEN, render_mode="rgb_array"), set()
    for seed in range(8):
        env.reset(seed=seed)
        flocks.add(flock := env.simulation.ending(0)["flock"])
        alone = started(PEN, seed, flock=flock, render_mode="rgb_array")
        assert np.array_equal(env.render(), alone.render())
        assert caption(env) == f"{flock}: 0 of {len(env.state.sheep)} penned"
        env.step(STILL)
        assert running_metrics(env.simulation, 0, env.state)[0].startswith("step 1 of ")
    assert len(flocks) > 2


def test_each_env_of_a_mixed_batch_has_its_own_frame():
    envs = gym.make_vec(COURSE, num_envs=4, render_mode="rgb_array")
    envs.reset(seed=0)
    for seed, frame in enumerate(envs.render()):
        assert np.array_equal(frame, started(COURSE, seed, render_mode="rgb_array").render())


def test_a_pen_has_a_floor_lit_posts_and_its_sheep_marked():
    start = {"sheep": [[0.0, 0.0], [20.0, 0.0]], "dogs": [[30.0, 10.0]]}
    env = easy(PEN, options=start, num_sheep=2)
    panel, walls = panel_of(env), env.state.obstacles
    assert [colour_at(panel, each) for each in start["sheep"]] == [MEADOW.mark, MEADOW.wool]
    assert [colour_at(panel, post) for post in walls[:2, :2]] == [MEADOW.goal] * 2
    assert [colour_at(panel, 0.85 * corner) for corner in walls[2:5, :2]] == [SHADE] * 3
    assert caption(env) == "jadhav: 1 of 2 penned"


@pytest.mark.parametrize(("share", "warned"), [(0.9, True), (1.1, False)])
def test_the_caption_tells_of_a_dog_in_the_pen(share, warned):
    corner = easy(PEN).state.obstacles[3, :2]
    env = easy(PEN, options={"dogs": [share * corner]})
    assert ("dog is in the pen" in caption(env)) == warned


def test_the_light_moves_from_gate_to_gate_and_then_to_the_goal():
    env = easy(COURSE, flock="strombom", num_sheep=10)
    dog, lit = make_agent("scripted", env), []
    posts = env.state.obstacles[::2, :2]
    for stage in range(len(posts) + 1):
        while env.state.stage < stage:
            env.step(dog.predict()[0])
        scene = panel_of(env, camera="field", size=1024)
        drawn = scene.draw()
        lit.append([colour_at(scene, post, drawn) == MEADOW.goal for post in posts])
        lit[-1].append(colour_at(scene, (7, 7), drawn) == SHADE)
    assert np.array_equal(lit, np.eye(len(posts) + 1))
    assert caption(env) == "strombom: 0 of 10 in the goal"


def test_shed_shows_the_marked_sheep_the_gap_and_no_goal():
    sheep = [[0.0, 0.0], [3.1, 0.0], [6.0, 2.0]]
    env = easy(SHED, options={"sheep": sheep}, num_sheep=3)
    panel = panel_of(env)
    assert [colour_at(panel, each) for each in sheep] == [MEADOW.mark, MEADOW.wool, MEADOW.wool]
    assert count(as_array(panel.draw()), SHADE) < 20
    assert caption(env) == "jadhav: the gap is 51% of what is needed"


def test_the_caption_counts_down_the_hold():
    env = easy(GATHER, options={"sheep": [[0.0, 0.0]], "dogs": [[50.0, 0.0]]}, num_sheep=1, hold=2)
    captions = []
    for _ in range(3):
        terminated = env.step(STILL)[2]
        captions.append(caption(env).removeprefix("jadhav: "))
    assert terminated
    assert captions == [
        "hold them for 2 more steps",
        "hold them for 1 more step",
        "the task is done",
    ]


@pytest.mark.parametrize("noise", [0.0, 0.1])
def test_the_senses_are_those_that_the_summary_names(noise):
    env = easy(PEN, frame="world", sensor_noise=noise, num_sheep=20)
    fields = env.layout.unpack(env.step(STILL)[0])
    senses = read_senses(env.simulation, 0, env.state, panel_of(env).view)
    [dog], [sensed] = env.state.dogs, senses.sheep

    def bearings(points):
        return {tuple(np.round((each - dog) / np.hypot(*(each - dog)), 3)) for each in points}

    def told(*names):
        return {tuple(np.round(fields[name][:2].astype(float), 3)) for name in names}

    sheep = (senses.perceived or env.state).sheep
    assert bearings(sheep[sensed]) == told("nearest_sheep", "straggler", "last_sheep")
    assert bearings([senses.drive_point]) == told("post")


def test_a_long_drive_is_followed_and_its_goal_pointed_at():
    start = {"sheep": [[200.0, 0.0]], "dogs": [[215.0, 0.0]]}
    panel = panel_of(easy(GATHER, options=start, num_sheep=1))
    picture = as_array(panel.draw())
    assert panel.camera.follows
    assert (picture[300:340, :24, 2] > 200).any()
    assert not panel_of(easy(GATHER)).camera.follows


def own(sketched=None):
    hooks = {} if sketched is None else {"sketch": lambda self, state: sketched(state)}
    env = ShepherdEnv(type("Own", (RoundThePost,), hooks), flock="jadhav", num_sheep=5)
    env.reset(seed=0)
    return env


def test_a_users_scenario_shows_its_aim_point_and_no_goal():
    env = own()
    before = copy.deepcopy(env)
    panel = panel_of(env, size=1024)
    assert colour_at(panel, env.state.goal) == MEADOW.goal
    assert count(as_array(panel.draw()), SHADE) < 50
    assert np.array_equal(env.step(STILL)[0], before.step(STILL)[0])


def test_a_users_sketch_is_drawn_from_lists():
    given = Sketch(goal=[-20, 0, 4], gates=[[(0, 9), (0, 5)]], next_gate=1, caption="round")
    env = own(lambda state: dataclasses.replace(given, marked=[1] * 5))
    panel = panel_of(env)
    assert colour_at(panel, (-21, 1)) == SHADE
    assert colour_at(panel, (0, 9)) == MEADOW.obstacle
    assert count(as_array(panel.draw()), MEADOW.wool) == 0
    assert caption(env) == "jadhav: round"


@pytest.mark.parametrize(
    ("sketched", "message"),
    [
        (lambda state: None, "Own.sketch must give a Sketch"),
        (lambda state: Sketch(marked=[0, 2]), "each of the 5 sheep"),
        (lambda state: Sketch(goal=state.goal), r"must be \(x, y, radius\)"),
        (lambda state: Sketch(goal=[0, np.nan, 1]), "all finite"),
        (lambda state: Sketch(areas=[[(0, 0), (1, 1)]]), "3 or more"),
        (lambda state: Sketch(gates=[(0, 1), (0, 2)]), "two posts"),
        (lambda state: Sketch(next_gate=1), "next_gate"),
    ],
)
def test_a_faulty_sketch_is_named(sketched, message):
    with pytest.raises(ValueError, match=message):
        panel_of(own(sketched))
