import multiprocessing
import shutil

import numpy as np
import pytest

from shepherd_training.evaluation.episodes import evaluate
from shepherd_training.jobs import Job, WorkItem, WorkItemError, episode_items, join_episodes
from shepherd_training.jobs.folder import JobFolder
from shepherd_training.tasks.seeds import benchmark_seeds
from shepherd_training.tasks.task import Task
from tests.helpers import SAMPLES, STROMBOM
from tests.training.pieces import assert_drawn, die, draw, draws


def run(items, **options):
    with Job(**options) as job:
        return job.run(items)


def test_two_workers_give_the_same_results_though_one_is_killed(tmp_path):
    items = draws(12, {5: {"die_unless": str(tmp_path / "died")}})
    with Job(workers=2) as job:
        assert_drawn(job.run(items), 12)
        assert (tmp_path / "died").exists()
        with pytest.raises(WorkItemError, match="seed=0 failed: ArithmeticError: odd") as failure:
            job.run(draws(1, problem="odd"))
        assert "in draw" in failure.value.__notes__[0]
    assert multiprocessing.active_children() == []


def test_an_item_that_kills_every_worker_is_named():
    with pytest.raises(WorkItemError, match="the deadly one failed: 3 workers died"):
        run([WorkItem(die, {}, "the deadly one")], workers=2)


def test_only_missing_and_damaged_items_are_done_again(tmp_path):
    log, folder = tmp_path / "log", tmp_path / "job"
    with pytest.raises(WorkItemError, match="seed=3 failed"):
        run(draws(5, {3: {"problem": "odd"}}, log=str(log)), folder=folder)
    items = draws(5, log=str(log))
    damaged = folder / "pieces" / f"{items[1].key}.npz"
    number = draw(1)["numbers"].tobytes()
    damaged.write_bytes(damaged.read_bytes().replace(number, number[::-1]))
    log.unlink()
    assert_drawn(run(items, folder=folder), 5)
    assert log.read_text().split() == ["1", "3", "4"]


def test_only_a_partial_file_leaves_a_folder_unused(tmp_path):
    (tmp_path / ".partial-0.json").touch()
    Job(folder=tmp_path)
    (tmp_path / ".notes").touch()
    with pytest.raises(FileExistsError):
        Job(folder=tmp_path)


def test_equal_items_run_once_and_groups_keep_their_order(tmp_path):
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
    monkeypatch.setattr(
        WorkItem, "run", lambda item: pytest.fail("a stored work item was done again")
    )
    assert_drawn(run(draws(2), folder=folder, settings={"count": 2}), 2)
    with pytest.raises(ValueError, match="other settings: count was 2, not 3"):
        Job(folder=folder, settings={"count": 3})
    monkeypatch.setattr("shepherd_gym.__version__", "9.0")
    with pytest.raises(ValueError, match=r"shepherd-gym was '0\.1\.0', not '9\.0'"):
        Job(folder=folder, settings={"count": 2})


def test_an_item_with_any_byte_damaged_is_missing_or_whole(tmp_path):
    [item] = draws(1)
    run([item], folder=tmp_path)
    path, folder = tmp_path / "pieces" / f"{item.key}.npz", JobFolder(tmp_path, {})
    whole = path.read_bytes()
    for place, byte in enumerate(whole):
        path.write_bytes(whole[:place] + bytes([byte ^ 0xFF]) + whole[place + 1 :])
        if (arrays := folder.load(item)) is not None:
            assert_drawn([arrays], 1)


def test_a_job_file_that_is_too_deep_is_damaged(tmp_path):
    (tmp_path / "job.json").write_text("[" * 100_000)
    with pytest.raises(ValueError, match="is damaged"):
        Job(folder=tmp_path)


@pytest.mark.parametrize(
    ("seeds", "count"), [(range(2, 5), 1), (range(65), 2), (benchmark_seeds(0, 1000), 4)]
)
def test_joined_items_are_the_episodes_of_one_evaluation(seeds, count):
    task, params = Task(STROMBOM, {"num_sheep": 3}), {"speed": 0.9}
    items = episode_items(task, "strombom", seeds, params)
    assert len(items) == count
    whole = evaluate(task, "strombom", seeds, params)
    np.testing.assert_equal(vars(join_episodes(run(items))), vars(whole))
