"""An id is a promise: it plays its recorded episodes for ever."""

import numpy as np
import pytest

from shepherd_gym import env_ids
from tests import episodes
from tests.helpers import started

RECORDED = sorted(path.stem for path in episodes.FOLDER.glob("Shepherd-*.npz"))

ADVICE = """{env_id} with {keywords} no longer plays as it was recorded. These differ: {changes}.
Leave this id as it was, and register the change under a new version of it.
Then record that one with `python -m tests.episodes`."""


def differences(env, recorded):
    """The names of the recorded arrays that a replay of the actions does not give.

    Ticks give the same bits on any CPU, so the tolerance is under one step of float32. It is for
    float64 alone: a model's scales come from NumPy and the maths library, whose last bits vary.
    """
    actions = iter(recorded["actions"])
    replayed = episodes.play(env, lambda observation: next(actions, None))
    return [
        name
        for name, expected in recorded.items()
        if replayed[name].shape != expected.shape
        or not np.allclose(replayed[name].astype(float), expected.astype(float), 1e-9, 1e-12)
    ]


def test_every_id_is_recorded_and_none_has_gone():
    assert set(env_ids()) <= set(RECORDED), "Record a new id with `python -m tests.episodes`."
    assert set(RECORDED) <= set(env_ids()), "An id stays registered beside its newer versions."


@pytest.mark.parametrize("env_id", RECORDED)
def test_an_id_plays_as_it_was_recorded(env_id):
    for settings, recorded in episodes.load(env_id):
        keywords = settings["keywords"]
        env = started(env_id, **keywords)
        defaults = episodes.defaults_of(env)
        spelt = env.unwrapped.params.spelt
        changes = [
            name for name, old in settings["defaults"].items() if defaults.get(spelt(name)) != old
        ]
        changes = changes or differences(env, recorded)
        assert not changes, ADVICE.format(
            env_id=env_id, keywords=keywords or "its defaults", changes=", ".join(changes)
        )


@pytest.mark.parametrize("env_id", RECORDED)
def test_a_slightly_stronger_dog_shows_in_every_take(env_id):
    for settings, recorded in episodes.load(env_id):
        stronger = {"dog_repulsion": 1.0001 * settings["defaults"]["dog_repulsion"]}
        env = started(env_id, params=stronger, **settings["keywords"])
        assert {"rewards", "observations"} <= set(differences(env, recorded)), settings["keywords"]


@pytest.mark.parametrize("missing", ["Shepherd-Jadhav-v0", "Shepherd-Shed-v0"])
def test_recording_fills_a_gap_and_overwrites_nothing(missing, tmp_path, monkeypatch):
    monkeypatch.setattr(episodes, "FOLDER", tmp_path)
    monkeypatch.setattr(episodes, "env_ids", lambda: [*env_ids(), missing])
    kept = [episodes.path_of(env_id) for env_id in env_ids() if env_id != missing]
    for path in kept:
        path.write_text("old")
    episodes.record_missing()
    assert {path.read_text() for path in kept} == {"old"}
    for settings, recorded in episodes.load(missing):
        assert differences(started(missing, **settings["keywords"]), recorded) == []
