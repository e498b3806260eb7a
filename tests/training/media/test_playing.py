import numpy as np
import pygame
import pytest

from shepherd_gym.registry import paper_ids, scenario_ids
from shepherd_gym.rendering.panel import Style
from shepherd_gym.rendering.pixels import as_array
from shepherd_training.cli import main
from shepherd_training.evaluation.episodes import evaluate
from shepherd_training.media.playing.controls import Controls
from shepherd_training.media.playing.game import Game
from shepherd_training.media.playing.loop import draw
from shepherd_training.tasks.task import Task
from tests.helpers import STROMBOM

SCORE_PLACE = np.s_[165:, 256:]


@pytest.fixture(autouse=True)
def unhurried(monkeypatch):
    """A busy machine must not cut a frame's ticks short."""
    monkeypatch.setattr("shepherd_training.media.playing.game._PLAYER_BUDGET", np.inf)


class Person:
    def __init__(self, env_id=STROMBOM, agent=None, **keywords):
        self.game = Game(Task(env_id, keywords), agent, 3, Style(size=256))
        self.controls = Controls(self.game)

    @property
    def state(self):
        return self.game.player.match.simulation.state(0)

    def send(self, kind, **details):
        self.controls.handle(pygame.Event(kind, details))

    def hold(self, *keys):
        for key in keys:
            self.send(pygame.KEYDOWN, key=key)

    def press(self, *keys):
        for key in keys:
            self.hold(key)
            self.send(pygame.KEYUP, key=key)

    def wait(self, seconds):
        """Returns how far each dog has moved."""
        before = self.state.dogs
        self.game.pass_time(seconds)
        return self.state.dogs - before

    def look(self, size=(384, 288)):
        draw(surface := pygame.Surface(size), self.game)
        return as_array(surface)


@pytest.mark.parametrize("frame", ["world", "goal"])
def test_keys_run_the_dog_across_the_screen(frame):
    person = Person(frame=frame)
    person.wait(1)
    assert person.state.tick == 0
    person.hold(pygame.K_UP)
    assert person.wait(1)[0] == pytest.approx([0, 30 * 1.5], abs=1e-4)
    person.hold(pygame.K_a, pygame.K_LSHIFT)
    assert person.wait(1)[0] == pytest.approx(0.4 * 45 * np.array([-1, 1]) / np.sqrt(2))
    person.send(pygame.WINDOWFOCUSLOST)
    assert not person.wait(1).any()


@pytest.mark.parametrize("env_id", [STROMBOM, "Shepherd-Pasture-v0"])
def test_the_dog_runs_to_the_held_mouse_and_stops_there(env_id):
    person = Person(env_id)
    person.send(pygame.MOUSEBUTTONDOWN, button=pygame.BUTTON_LEFT, pos=(10, 200))
    person.send(pygame.MOUSEMOTION, pos=(180, 230))
    person.wait(6)
    assert person.state.dogs[0] == pytest.approx(person.game.panel.position_at(180, 230), abs=0.01)
    person.send(pygame.MOUSEBUTTONUP, button=pygame.BUTTON_LEFT)
    person.send(pygame.MOUSEMOTION, pos=(50, 50))
    assert np.abs(person.wait(1)).max() < 0.01


def test_the_pointer_means_the_place_that_is_drawn_under_it():
    person = Person()
    picture = person.look((1200, 900)).astype(int)
    rows, columns = np.nonzero(np.abs(picture[:, :800] - (255, 176, 46)).max(axis=-1) < 20)
    place = person.game.panel.position_at(columns.mean(), rows.mean())
    assert place == pytest.approx(person.state.dogs[0], abs=1)


@pytest.mark.parametrize(("key", "way"), [(pygame.K_UP, (0, 1)), (pygame.K_LEFT, (-1, 0))])
def test_a_herds_dog_goes_the_way_of_the_key_too(key, way):
    person, drifter = Person("Shepherd-Ellipse-v0"), Person("Shepherd-Ellipse-v0", "idle")
    person.hold(key)
    assert (person.wait(1) - drifter.wait(1))[0] @ way > 0.3


def test_the_papers_shepherd_runs_the_rest_of_a_team():
    person = Person(num_dogs=2)
    person.press(pygame.K_SPACE)
    own, mate = person.wait(1)
    assert not own.any()
    assert np.hypot(*mate) > 10


def test_pause_single_step_speed_and_restart():
    person = Person(agent="strombom")
    start = person.state.sheep
    ticks = []
    for keys in [(), (pygame.K_SPACE,), (pygame.K_PERIOD,), (pygame.K_SPACE, pygame.K_EQUALS)]:
        person.press(*keys)
        person.wait(1)
        ticks.append(person.state.tick)
    assert ticks == [30, 30, 31, 91]
    person.press(pygame.K_r)
    assert np.array_equal(person.state.sheep, start)
    person.press(pygame.K_n)
    assert person.game.seed == 4
    assert not np.array_equal(person.state.sheep, start)


@pytest.mark.parametrize("key", [pygame.K_v, pygame.K_c])
def test_switches_change_the_picture_and_change_it_back(key):
    person = Person()
    before = person.look()[:, :256]
    person.press(key)
    assert not np.array_equal(person.look()[:, :256], before)
    person.press(key)
    assert np.array_equal(person.look()[:, :256], before)


@pytest.mark.parametrize("env_id", paper_ids())
def test_every_env_ends_beside_the_papers_shepherd_on_the_same_start(env_id):
    person = Person(env_id, max_ticks=12)
    person.hold(pygame.K_RIGHT)
    assert person.game.scores() == []
    assert person.look()[SCORE_PLACE].max() < 50
    person.wait(10)
    (you, own), (paper, papers) = person.game.scores()
    expected = evaluate(Task(env_id, {"max_ticks": 12}), "paper", [3])
    assert (you, paper.split()[0], own["Ticks"]) == ("you", "paper", "12")
    assert float(papers["Control cost"].replace(",", "")) == pytest.approx(
        expected.control_cost[0], 0.01, 0.006
    )
    if "Ellipse" in env_id:
        assert float(papers["Return"]) == pytest.approx(expected.returns[0], 0.01)
    assert person.look()[SCORE_PLACE].max() > 200


def test_each_restart_keeps_the_pace_of_its_own_flock():
    person, lengths = Person("Shepherd-Gather-v0", level="easy"), set()
    simulation = person.game.simulation
    for _ in range(8):
        person.press(pygame.K_n)
        person.hold(pygame.K_UP)
        lengths.add(step := simulation.scenario.ticks_in_step)
        run = 6 * step * simulation.model.scales.dog_step
        assert person.wait(1)[0] == pytest.approx([0, run], abs=0.1 * run)
        person.press(pygame.K_PERIOD)
        assert person.state.tick == 7 * step
    assert len(lengths) > 2


def test_a_dog_that_obeys_late_still_stops_at_the_mouse():
    person = Person("Shepherd-Gather-v0", flock="strombom", level="easy", delay=2)
    person.send(pygame.MOUSEBUTTONDOWN, button=pygame.BUTTON_LEFT, pos=(128, 160))
    person.wait(15)
    assert person.state.dogs[0] == pytest.approx(person.game.panel.position_at(128, 160), abs=0.1)


@pytest.mark.parametrize("env_id", scenario_ids())
def test_on_a_scenario_scripted_is_the_rival_and_the_team_mate(env_id):
    keywords = {"max_steps": 5, "num_dogs": 2, "level": "easy"}
    person = Person(env_id, **keywords)
    person.press(pygame.K_SPACE)
    own, mate = person.wait(2)
    assert (own.any(), mate.any()) == (False, True)
    (_, yours), (rival, theirs) = person.game.scores()
    expected = evaluate(Task(env_id, keywords), "scripted", [3])
    assert (rival, yours["Steps"]) == ("scripted", "5")
    assert float(theirs["Control cost"]) == pytest.approx(expected.control_cost[0], 0.01)


def test_the_command_prints_the_result_once_and_quits(monkeypatch, capsys):
    monkeypatch.setattr("shepherd_gym.rendering.window.has_display", lambda: True)
    pygame.display.init()
    for key in (pygame.K_PERIOD, pygame.K_PERIOD):
        pygame.event.post(pygame.Event(pygame.KEYDOWN, key=key))
    frames = iter([None, None, pygame.K_ESCAPE, None])

    def draw_and_press(surface, game):
        draw(surface, game)
        if key := next(frames):
            pygame.event.post(pygame.Event(pygame.KEYDOWN, key=key))

    monkeypatch.setattr("shepherd_training.media.playing.loop.draw", draw_and_press)
    assert main(["play", STROMBOM, "--set", "max_ticks=2", "--size", "200"]) == 0
    printed = capsys.readouterr().out
    assert printed.count("Seed 0: out of time") == printed.count("paper (strombom)") == 1


def test_without_a_display_it_points_to_record(capsys):
    assert main(["play", STROMBOM]) != 0
    [line] = capsys.readouterr().err.splitlines()
    assert "no display" in line
    assert f"shepherd record {STROMBOM}" in line
