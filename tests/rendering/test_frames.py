"""What the pixels of a frame show."""

import copy
import dataclasses
import weakref

import gymnasium as gym
import numpy as np
import pygame
import pytest

from shepherd_baselines import make_agent
from shepherd_gym import env_ids
from shepherd_gym.envs.single import ShepherdEnv
from shepherd_gym.models.base import Flock
from shepherd_gym.models.strombom import Strombom
from shepherd_gym.registry import paper_ids
from shepherd_gym.rendering import animals
from shepherd_gym.rendering.camera import View
from shepherd_gym.rendering.canvas import Canvas
from shepherd_gym.rendering.panel import Panel, Style
from shepherd_gym.rendering.pixels import as_array
from shepherd_gym.rendering.theme import THEMES
from tests.helpers import STROMBOM, for_all_dogs, started

MEADOW = THEMES["meadow"]
STILL = np.zeros(2)


def panel_of(env, **style):
    return Panel(env.simulation, 0, "title", Style(**style))


def colour_at(panel, position, drawn=None):
    picture, size = as_array(drawn or panel.draw()), panel.style.size
    x, y = (np.asarray(position) - panel.view.centre) / panel.view.span * size
    return tuple(picture[int(panel.style.banner_height + size / 2 - y), int(size / 2 + x)])


def count(picture, colour):
    return np.count_nonzero((picture == colour).all(axis=-1))


@pytest.mark.parametrize("env_id", env_ids())
def test_every_env_shows_its_dog_and_flock_and_is_left_as_it_was(env_id):
    env = started(env_id, render_mode="rgb_array")
    undrawn = copy.deepcopy(env)
    first = env.render()
    for _ in range(3):
        action = for_all_dogs(env, [0.6, 0.3])
        assert np.array_equal(env.step(action)[0], undrawn.step(action)[0])
        frame = env.render()
    assert (frame.shape, frame.dtype) == ((576, 512, 3), np.uint8)
    assert count(frame, MEADOW.dogs[0]) > 3
    assert count(frame, MEADOW.wool) > 30
    assert not np.array_equal(frame, first)
    assert np.array_equal(frame, env.render())


def test_things_are_drawn_where_they_are():
    sheep, dog = [[120.0, 30.0], [40.0, 140.0]], [[100.0, 100.0]]
    env = started(
        num_sheep=2, options={"sheep": sheep, "dogs": dog}, obstacles=[{"disc": [60, 20, 8]}]
    )
    panel = panel_of(env, camera="field")
    assert [colour_at(panel, each) for each in sheep] == [MEADOW.wool] * 2
    assert colour_at(panel, dog[0]) == MEADOW.dogs[0]
    assert colour_at(panel, (66, 20)) == MEADOW.obstacle
    assert colour_at(panel, (5, 5)) == MEADOW.faint(MEADOW.goal, 0.25)
    assert colour_at(panel, (70, 25)) == MEADOW.ground


def test_a_sheeps_head_points_where_it_runs():
    env = started(num_sheep=1, options={"sheep": [[90.0, 90.0]], "dogs": [[95.0, 80.0]]})
    env.step(STILL)
    [sheep], [heading] = env.state.sheep, env.state.sheep_headings
    panel = panel_of(env, camera="follow", size=1024)
    assert colour_at(panel, sheep + 0.7 * heading) == MEADOW.outline
    assert colour_at(panel, sheep - 0.5 * heading) == MEADOW.wool


def test_the_scale_bar_is_as_long_as_it_says():
    panel = panel_of(started())
    bar = count(as_array(panel.draw())[-15], MEADOW.ink)
    assert 100 < panel.view.span < 200
    assert bar == pytest.approx(20 / panel.view.span * 512, abs=1)


@pytest.mark.parametrize("observation", ["knn", "vision", "summary"])
def test_the_senses_switch_hides_the_sheep_that_are_not_sensed(observation):
    sheep = [[80.0, 80.0], [110.0, 90.0], [95.0, 135.0], [140.0, 140.0]]
    keywords = {} if observation == "summary" else {"k": 1}
    start = {"sheep": sheep, "dogs": [[100.0, 60.0]]}
    panel = panel_of(started(num_sheep=4, observation=observation, options=start, **keywords))
    panel.style = panel.style.updated(camera="field")
    assert colour_at(panel, sheep[1]) != MEADOW.ground
    panel.senses_only = True
    assert colour_at(panel, sheep[0]) == MEADOW.wool
    assert colour_at(panel, sheep[1]) in (MEADOW.ground, MEADOW.faint(MEADOW.ink, 2 / 24))


def test_a_missed_sheep_is_ringed_where_it_was_last_seen():
    last_seen = [90.0, 90.0]
    start = {"sheep": [last_seen], "dogs": [[110.0, 80.0]]}
    env = started(num_sheep=1, options=start, sensor_dropout=1.0)
    for _ in range(3):
        env.step(STILL)
    [sheep] = env.state.sheep
    panel = panel_of(env, camera="field", size=2048)
    drawn = panel.draw()
    assert colour_at(panel, sheep, drawn) != MEADOW.ground
    top_of_ring = [np.add(last_seen, (0, y)) for y in np.linspace(0.6, 1.4, 9)]
    assert MEADOW.dogs[0] in [colour_at(panel, each, drawn) for each in top_of_ring]
    panel.senses_only = True
    assert colour_at(panel, np.add(last_seen, (0.3, -0.3))) == MEADOW.wool
    assert colour_at(panel, sheep) == MEADOW.ground


def test_only_poor_senses_add_rings_to_a_picture():
    plain, late, noisy = (
        started(render_mode="rgb_array", **keywords).render()
        for keywords in ({}, {"delay": 2}, {"sensor_noise": 0.1})
    )
    assert np.array_equal(plain, late)
    assert not np.array_equal(plain, noisy)


def test_the_field_of_view_has_a_blind_wedge_a_range_and_shadows():
    env = started(
        observation="vision",
        vision_range=60,
        options={"dogs": [[60.0, 60.0]]},
        obstacles=[{"wall": [30, 55, 30, 70]}],
    )
    panel, lit = panel_of(env), MEADOW.faint(MEADOW.ink, 2 / 24)
    assert colour_at(panel, (45, 62)) == lit
    for unseen in [(15, 62), (68, 68), (130, 10)]:
        assert colour_at(panel, unseen) == MEADOW.ground


def test_a_trail_ends_with_its_episode():
    env = started(render_mode="rgb_array")
    first = env.render()
    for _ in range(10):
        env.step(for_all_dogs(env, [1.0, 0.0]))
        env.render()
    assert not np.array_equal(
        env.render(), as_array(Panel(env.simulation, 0, "Strombom", Style()).draw())
    )
    env.reset(seed=0)
    assert np.array_equal(env.render(), first)


class Farm(Strombom):
    sheep_rows = ("fatigue",)
    buildings = ([(20, 100), (40, 100), (40, 120), (20, 120)],)

    def begin(self, batch, env, rng):
        batch.sheep[env, -1, 0] = 1.0


def test_a_users_model_gets_its_buildings_and_fatigue_drawn():
    env = ShepherdEnv(Farm, num_sheep=10)
    env.reset(seed=0)
    panel = panel_of(env, camera="field")
    assert colour_at(panel, (30, 110)) == MEADOW.building
    assert [colour_at(panel, each) for each in env.state.sheep[:2]] == [MEADOW.tired, MEADOW.wool]


@pytest.mark.parametrize("env_id", paper_ids())
def test_the_camera_follows_only_flocks_that_would_be_specks(env_id):
    env = started(env_id)
    is_speck = any(name in env_id for name in ("Jadhav", "Fatigue", "Vicsek"))
    panel = panel_of(env)
    assert panel.camera.follows == is_speck
    if isinstance(env.simulation.model, Flock):
        animals = np.concatenate([env.state.sheep, env.state.dogs])
        assert np.abs(animals - panel.view.centre).max() < panel.view.span / 2


@pytest.mark.parametrize("camera", ["field", "follow"])
def test_a_runaway_dog_is_pointed_at_and_does_not_shrink_the_flock(camera):
    panel = panel_of(started(options={"dogs": [[9e5, 100.0]]}), camera=camera)
    picture = as_array(panel.draw())
    assert panel.view.span < 400
    assert (picture[200:, -24:, 0] > 200).any()


def test_each_env_of_a_batch_has_its_own_frame():
    envs = gym.make_vec(STROMBOM, num_envs=2, render_mode="rgb_array")
    envs.reset(seed=5)
    for seed, frame in zip((5, 6), envs.render(), strict=True):
        assert np.array_equal(frame, started(seed=seed, render_mode="rgb_array").render())


def test_the_banner_tells_of_success():
    env = started(render_mode="rgb_array", num_sheep=20)
    agent = make_agent("strombom", env)
    assert np.abs(env.render()[:64].astype(int) - MEADOW.goal).max(axis=-1).min() > 30
    while not env.step(agent.predict()[0])[2]:
        pass
    assert np.abs(env.render()[:64].astype(int) - MEADOW.goal).max(axis=-1).min() < 10


@pytest.mark.parametrize("title", ["", "a\0b\nc", "x" * 5000, "🐑 Strömbom", "\udcff"])
def test_any_title_stays_in_the_banner(title):
    panel = panel_of(started(), size=128)
    scene = as_array(panel.draw())[panel.style.banner_height :]
    panel.title = title
    assert np.array_equal(as_array(panel.draw())[panel.style.banner_height :], scene)


@pytest.mark.parametrize("theme", THEMES.values(), ids=THEMES)
def test_a_themes_colours_fit_a_gif(theme):
    *single, dogs = dataclasses.astuple(theme)
    assert {*single, *dogs} <= set(theme.blends(with_farm=True))
    assert len(theme.blends(with_farm=True)) < 256


class TestHumanMode:
    @pytest.fixture
    def env(self):
        with started(render_mode="human") as env:
            yield env

    @staticmethod
    def window(env):
        return env._screen._viewer._window

    def test_the_window_shows_the_frame(self, env):
        assert env.render() is None
        expected = started(render_mode="rgb_array").render()
        assert np.array_equal(as_array(self.window(env).surface), expected)

    def test_closing_one_window_leaves_the_episode_and_other_windows(self, env):
        with started(render_mode="human") as other:
            closing = pygame.Event(pygame.WINDOWCLOSE, window=self.window(env)._window)
            pygame.event.post(closing)
            for _ in range(2):
                other.step(STILL)
                env.step(STILL)
            assert (self.window(env).is_open, self.window(other).is_open) == (False, True)

    def test_it_outlives_another_env_that_quits_pygame(self, env):
        pygame.quit()
        env.step(STILL)
        assert count(as_array(self.window(env).surface), MEADOW.wool) > 30


def test_a_zooming_camera_leaves_few_sprites_in_memory(monkeypatch):
    canvas, alive = Canvas(View(np.zeros(2), 100.0), 512, 1.0, MEADOW.ground), weakref.WeakSet()
    monkeypatch.setattr(canvas, "stamp", lambda sprites, *_: alive.update(sprites))
    headings = np.random.default_rng(0).normal(size=(20, 2))
    for radius in np.linspace(0.2, 3, 80):
        animals.draw_sheep(canvas, headings, headings, radius, MEADOW.wool, MEADOW.outline)
    assert 0 < sum(4 * sprite.width * sprite.height for sprite in alive) < 5e6
