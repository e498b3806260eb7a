import multiprocessing
import shutil

import numpy as np
import pytest

from shepherd_training.evaluation.episodes import evaluate
from shepherd_training.jobs import Job, Piece, PieceError, episode_pieces, join_episodes
from shepherd_training.jobs.folder import JobFolder
from shepherd_training.tasks.seeds import benchmark_seeds
from shepherd_training.tasks.task import Task
from tests.helpers import SAMPLES, STROMBOM
from tests.training.pieces import assert_drawn, die, draw, draws


def run(pieces, **options):
    with Job(**options) as job:
        return job.run(pieces)


def test_two_workers_give_the_same_results_though_one_is_killed(tmp_path):
    pieces = draws(12, {5: {"die_unless": str(tmp_path / "died")}})
    with Job(workers=2) as job:
        assert_drawn(job.run(pieces), 12)
        assert (tmp_path / "died").exists()
        with pytest.raises(PieceError, match="seed=0 failed: ArithmeticError: odd") as failure:
            job.run(draws(1, problem="odd"))
        assert "in draw" in failure.value.__notes__[0]
    assert multiprocessing.active_children() == []


def test_a_piece_that_kills_every_worker_is_named():
    with pytest.raises(PieceError, match="the deadly one failed: 3 workers died"):
        run([Piece(die, {}, "the deadly one")], workers=2)


def test_only_missing_and_damaged_pieces_are_done_again(tmp_path):
    log, folder = tmp_path / "log", tmp_path / "job"
    with pytest.raises(PieceError, match="seed=3 failed"):
        run(draws(5, {3: {"problem": "odd"}}, log=str(log)), folder=folder)
    pieces = draws(5, log=str(log))
    damaged = folder / "pieces" / f"{pieces[1].key}.npz"
    number = draw(1)["numbers"].tobytes()
    damaged.write_bytes(damaged.read_bytes().replace(number, number[::-1]))
    log.unlink()
    assert_drawn(run(pieces, folder=folder), 5)
    assert log.read_text().split() == ["1", "3", "4"]


def test_only_a_partial_file_leaves_a_folder_unused(tmp_path):
    (tmp_path / ".partial-0.json").touch()
    Job(folder=tmp_path)
    (tmp_path / ".notes").touch()
    with pytest.raises(FileExistsError):
        Job(folder=tmp_path)


def test_equal_pieces_run_once_and_groups_keep_their_order(tmp_path):
    first, second = draws(2, log=str(tmp_path / "log"))
    heard = []
    with Job() as job:
        groups = job.run_groups([[second], [], [first, second]], heard.append)
    assert [[str(each["file"]) for each in group] for group in groups] == [
        ["seed 1"],
        [],
        ["seed 0", "seed 1"],
    ]
    assert (len(heard), len((tmp_path / "log").read_text().split())) == (3, 2)


def test_a_stored_folder_is_read_and_other_settings_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("shepherd_gym.__version__", "0.1.0")
    folder = shutil.copytree(SAMPLES / "job-v1", tmp_path / "job")
    monkeypatch.setattr(Piece, "run", lambda piece: pytest.fail("a stored piece was done again"))
    assert_drawn(run(draws(2), folder=folder, settings={"count": 2}), 2)
    with pytest.raises(ValueError, match="other settings: count was 2, not 3"):
        Job(folder=folder, settings={"count": 3})
    monkeypatch.setattr("shepherd_gym.__version__", "9.0")
    with pytest.raises(ValueError, match=r"shepherd-gym was '0\.1\.0', not '9\.0'"):
        Job(folder=folder, settings={"count": 2})


def test_a_piece_with_any_byte_damaged_is_missing_or_whole(tmp_path):
    [piece] = draws(1)
    run([piece], folder=tmp_path)
    path, folder = tmp_path / "pieces" / f"{piece.key}.npz", JobFolder(tmp_path, {})
    whole = path.read_bytes()
    for place, byte in enumerate(whole):
        path.write_bytes(whole[:place] + bytes([byte ^ 0xFF]) + whole[place + 1 :])
        if (arrays := folder.load(piece)) is not None:
            assert_drawn([arrays], 1)


@pytest.mark.parametrize(
    ("text", "message"),
    [("[" * 100_000, "is damaged"), (" " * 200_001, "over 200,000 bytes")],
    ids=["deep", "large"],
)
def test_a_job_file_that_is_too_deep_or_large_is_damaged(tmp_path, monkeypatch, text, message):
    monkeypatch.setattr("shepherd_training.reports.formats._MOST_BYTES", {"job": 200_000})
    (tmp_path / "job.json").write_text(text)
    with pytest.raises(ValueError, match=message):
        Job(folder=tmp_path)


@pytest.mark.parametrize(
    ("seeds", "count"), [(range(2, 5), 1), (range(65), 2), (benchmark_seeds(0, 1000), 4)]
)
def test_joined_pieces_are_the_episodes_of_one_evaluation(seeds, count):
    task, params = Task(STROMBOM, {"num_sheep": 3}), {"speed": 0.9}
    pieces = episode_pieces(task, "strombom", seeds, params)
    assert len(pieces) == count
    whole = evaluate(task, "strombom", seeds, params)
    np.testing.assert_equal(vars(join_episodes(run(pieces))), vars(whole))
