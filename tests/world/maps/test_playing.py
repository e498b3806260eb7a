"""A user's map in envs, jobs and pictures."""

import copy
import json
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from PIL import Image

from shepherd_baselines import make_agent
from shepherd_gym.rendering.theme import THEMES
from shepherd_training.cli import main
from shepherd_training.experiments.benchmark import read_results
from shepherd_training.jobs import episode_items
from shepherd_training.tasks.task import Task
from tests.farm_maps import FARM, SAMPLE, as_drawn, as_map, save_layers, trespasses, untidy
from tests.helpers import GATHER, started


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Path(shutil.copy(SAMPLE, "farm.geojson"))


def farm_of(env):
    return env.simulation.scenario_of(0).farm_map()


@pytest.mark.parametrize("seed", range(3))
def test_no_animal_crosses_a_fence_or_enters_a_sliver(seed):
    """The dog herds, and between times it runs blindly at the fences."""
    rng = np.random.default_rng(seed)
    paddocks, gates = untidy(rng, 2, 2, side=35)
    env = started(FARM, seed, map=as_map(paddocks, gates), flock="strombom", action_repeat=1)
    agent, places, observation = make_agent("scripted", env), [], env.reset(seed=seed)[0]
    for tick in range(2500):
        places.append(np.vstack([env.state.sheep, env.state.dogs]))
        if tick % 50 == 0:
            blindly = rng.normal(size=2) if rng.random() < 0.3 else None
        action = agent.predict(observation)[0] if blindly is None else blindly
        observation, _, terminated, truncated, _ = env.step(action)
        if terminated or truncated:
            break
    paths = as_drawn(farm_of(env), np.array(places))
    assert not len(trespasses(paddocks, gates, paths, slack=5.5))
    assert len(trespasses(paddocks, [], paths[:, :-1], slack=0)), "no sheep met a gate"


def test_a_reach_is_twelve_metres_unless_the_flock_or_the_user_says_otherwise():
    def width_in_reaches(**keywords):
        env = started(FARM, map="sample", **keywords)
        return np.ptp(farm_of(env).walls[:, 0]) / env.simulation.scenario.reach

    across = 140 + 129
    assert width_in_reaches(flock="strombom") == pytest.approx(across / 12, rel=1e-3)
    assert width_in_reaches(flock="strombom", reach_in_metres=20) == pytest.approx(
        across / 20, rel=1e-3
    )
    [ewes] = Task(FARM, {"map": "sample", "flock": "ewes"}).components()
    assert ewes.scenario.reach_in_metres == ewes.scenario.flock.reach_metres


@pytest.mark.parametrize(
    ("env_id", "keywords", "message"),
    [
        (GATHER, {"map": "sample"}, "belongs to Shepherd-Farm-v0"),
        (FARM, {"to_paddock": "Top"}, "Give a map too"),
        (FARM, {"reach_in_metres": 0}, "from 1 to 1000"),
    ],
)
def test_keywords_without_an_effect_are_refused(env_id, keywords, message):
    with pytest.raises(ValueError, match=message):
        gym.make(env_id, **keywords)


def test_an_env_keeps_the_map_that_it_read(file):
    env = started(FARM, map=file, flock="strombom", from_paddock=["Top", "Home"])
    walls, limit = env.state.obstacles, env.spec.max_episode_steps
    file.unlink()
    twin = copy.deepcopy(env)
    twin.configure(hold=3)
    twin.reset(seed=0)
    assert np.array_equal(twin.state.obstacles, walls)
    assert twin.spec.max_episode_steps == limit == env.simulation.max_steps


def test_a_work_item_carries_every_file_of_a_shapefile(file):
    save_layers(Path("farm.shp"), json.loads(file.read_text()))
    keywords = {"map": "Polygon.shp", "gates": [[175.49958, -39.99941]], "to_paddock": "Ridge"}
    task = Task(FARM, keywords | {"flock": "strombom", "max_steps": 3})
    [item] = episode_items(task, "idle", range(2), {})
    expected = item.run()
    for path in Path().iterdir():
        path.unlink()
    np.testing.assert_equal(item.run(), expected)


def test_a_job_notices_an_edit_and_its_results_open_no_map(file, capsys):
    settings = ["--set", f"map={file}", "--set", "flock=strombom", "--set", "max_steps=3"]
    command = ["benchmark", FARM, "--agent", "idle", *settings, "--episodes", "2", "--out", "job"]
    assert main(command) == main(command) == 0
    assert "Reused" in capsys.readouterr().err
    file.write_text(file.read_text().replace('"width": 5', '"width": 6'))
    assert main(command) == 2
    assert "another farm.geojson" in capsys.readouterr().err
    file.unlink()
    assert len(read_results(Path("job/results.json"))[0]) == 1


def shares(picture, *colours):
    return [(picture[..., :3] == colour).all(axis=-1).mean() for colour in colours]


def test_the_command_lists_and_draws_what_was_read(file, capsys):
    file.write_text(file.read_text().replace("Ridge", r"[bold]\u001b[2J"))
    assert main(["map", str(file), "--out", "farm.png", "--size", "400"]) == 0
    assert r"[bold]\x1b[2J" in capsys.readouterr().out
    theme, picture = THEMES["meadow"], np.array(Image.open("farm.png"))
    hectares = np.multiply(shares(picture, theme.target, theme.water), (1.14 * 2.69) ** 2)
    assert hectares == pytest.approx([0.68, 0.12], abs=0.06)
    assert min(shares(picture, theme.water, theme.building, theme.hedge, theme.outside)) > 0

    assert main(["map", str(file), "--json", "--set", "to_paddock=Lane"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert [each["role"] for each in report["paddocks"]][:4] == ["from", "", "", "to"]
    assert 30 < report["route_metres"][0] < 60
    assert main(["map", str(file), "--out", "wrong.png", "--set", "to_paddock=Lame"]) == 2
    assert Path("wrong.png").exists()


def test_a_close_up_of_a_wide_paddock_has_its_fence_in_the_right_place():
    from shepherd_gym.rendering.camera import View
    from shepherd_gym.rendering.canvas import Canvas
    from shepherd_gym.rendering.pixels import as_array

    canvas = Canvas(View(np.zeros(2), 2.0), 128, 1.0, (0, 0, 0))
    canvas.area((0, 255, 0), np.array([(-9e3, -3e3), (9e3, 3e3), (9e3, -3e3)]))
    canvas.strokes((255, 0, 0), canvas.in_view(np.array([(-9e3, -3e3, 9e3, 3e3)])), 3)
    column = as_array(canvas.finish())[:, 112]  # at x = 0.75, so the fence is at y = 0.25
    assert column[[44, 48, 52]].tolist() == [[0, 0, 0], [255, 0, 0], [0, 255, 0]]


def test_a_drawn_farm_is_pictured_with_its_target():
    env = started(FARM, flock="strombom", level="easy", render_mode="rgb_array")
    theme = THEMES["meadow"]
    assert min(shares(env.render(), theme.target, theme.ground, theme.outside)) > 0.05
