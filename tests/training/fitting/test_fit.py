import dataclasses
import json
import types
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from shepherd_gym.analysis import Trajectory
from shepherd_gym.models.flock_file import FlockFile
from shepherd_training.fitting import herding, scores
from shepherd_training.fitting.search import Search
from shepherd_training.fitting.subject import Subject
from shepherd_training.fitting.windows import cut_windows
from tests.training.fitting.tracks import DRIFTERS, driven, save, walk

TRUE = {"flight_gain": 0.45, "attraction": 0.25, "repulsion_range": 0.35, "noise": 0.25}
QUICK = ("--only", "attraction", "--generations", 2, "--runs", 2, "--episodes", 0)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_fit_recovers_known_constants(shepherd):
    FlockFile("ewes", TRUE).write("true.json", {})
    files = [save(driven("true.json", 30, seed=n), Path(f"drive{n}.csv")) for n in range(8)]
    only = [word for name in (*TRUE, "calm_time") for word in ("--only", name)]
    report = json.loads(
        shepherd("fit", *files, *only, "--out", "flock.json", "--json", "--episodes", 4)
    )

    assert (report["windows"]["fitted"], report["windows"]["scored"]) == (60, 20)
    settled = {each["name"]: each["value"] for each in report["constants"] if each["settled"]}
    assert len(settled) >= 2
    assert "calm_time" not in settled  # the dog never leaves
    assert settled == pytest.approx({name: TRUE[name] for name in settled}, rel=0.25)
    assert report["herding"][-1] == {"agent": "learned", "wins": 4, "episodes": 4}

    def scored(flock):
        words = "fit", *files[-2:], "--flock", flock, "--score-only", "--json", "--episodes", 0
        return json.loads(shepherd(*words))["rows"][1]

    _, fitted, defaults, _, _ = report["rows"]
    assert scored("flock.json") == fitted | {"name": "flock.json"}
    true = scored("true.json")
    for name in ("error", "energy", "cohesion", "gap"):
        assert fitted[name] == pytest.approx(true[name], rel=0.05)
    assert defaults["cohesion"] > 1.25 * true["cohesion"]
    for plot in ("runs", "distributions"):
        with Image.open(f"flock-{plot}.png") as image:
            assert np.asarray(image).std() > 10


def test_the_seed_alone_settles_the_result(shepherd):
    file = save(driven("ewes", 40), Path("drive.csv"))
    first, again, other = (shepherd("fit", file, *QUICK, "--seed", seed) for seed in (1, 1, 2))
    assert first == again != other


def test_a_numpy_flock_is_fitted_by_the_constants_that_matter():
    FlockFile(DRIFTERS, {"kept": 0.7}).write("true.json", {})
    windows = cut_windows({"drive": driven("true.json", 12, sheep=3)}).windows * 2
    search = Search(Subject.named(DRIFTERS), windows, runs=2, generations=8)
    [constant] = search.constants(search.run())
    assert (constant.name, constant.value) == ("kept", pytest.approx(0.7, rel=0.05))


def test_of_fits_that_are_as_good_the_one_that_can_be_herded_is_taken():
    ewes, wild, tame = Subject.named("ewes"), np.array([3.0]), np.array([0.1])
    search = types.SimpleNamespace(
        subject_at=lambda point: ewes.with_params({"shared_noise": float(point[0])}),
        as_good=lambda: [2 * wild, tame],
    )
    assert herding.most_herdable(search, wild, 3, 0, print) is tame
    assert herding.most_herdable(search, best := 1.1 * tame, 3, 0, print) is best


def test_the_fits_that_count_as_good_are_others_and_score_alike():
    windows = cut_windows({"drive": driven("ewes", 40)}).windows
    search = Search(Subject.named("ewes"), windows, ["shared_noise", "noise_gain"], generations=8)
    points = [search.run(), *search.as_good()]
    assert np.ptp(points, axis=0).min() > 0.1
    measured = (scores.measure_flock(search.subject_at(each), windows, 0) for each in points)
    best, *others = (scores.row_of(each)["energy"] for each in measured)
    assert others == pytest.approx([best] * len(others), rel=0.1)


def test_a_flock_that_loses_to_constant_velocity_says_so(shepherd):
    tracks = walk(20)
    tracks.dogs[60:120] = np.nan
    out = shepherd("fit", save(tracks, Path("walk.csv")), "--score-only", "--episodes", 0)
    assert "loses to constant velocity" in out
    assert "Left out for gaps: 5 windows" in out


def test_tracks_that_cannot_be_fitted_are_refused_with_what_is_needed(refusal):
    tracks = walk(40)
    for unfit, message in [
        (Trajectory(tracks.times, tracks.sheep), "name it with --dog"),
        (walk(20), "This needs 12, which is a drive of 33.5 s"),
        (walk(400, rate=0.5), "a frame every 2 s, and needs at least one a second"),
        (walk(40, sheep=1), "must have from 2 to 500"),
        (dataclasses.replace(tracks, sheep=tracks.sheep[[0] * len(tracks)]), "never move"),
    ]:
        assert message in refusal("fit", save(unfit, Path("drive.csv")), "--out", "flock.json")
    assert not Path("flock.json").exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--out", "drive.csv"], "must end in .json"),
        (["--out", "old.json"], "exists"),
        (["--out", "drive.csv/flock.json"], "Nothing can be saved in drive.csv"),
        (["--score-only", "--runs", 4], "takes no --runs"),
        (["--only", "dog_speed"], "dog_speed cannot be fitted"),
        (["--only", "lagg"], "Did you mean 'lag'"),
        (["--set", "lag=-1"], "lag must be a number from"),
        (["--flock", "strombom"], "--tick-seconds"),
        (["--flock", "gone.json"], "does not exist"),
    ],
)
def test_bad_options_are_refused_before_the_work(refusal, words, message):
    Path("old.json").touch()
    assert message in refusal("fit", save(walk(36), Path("drive.csv")), *words)
