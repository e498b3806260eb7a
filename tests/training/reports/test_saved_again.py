"""A run's files, after an editor or a spreadsheet has saved them again."""

import shutil

import numpy as np
import pytest

from shepherd_training import load_run
from tests.helpers import SAMPLES

RUN = SAMPLES / "run-v1"


def edited(folder, name, change, encoding="utf-8"):
    for each in ("run.json", "progress.csv"):
        shutil.copy(RUN / each, folder)
    (folder / name).write_text(change((RUN / name).read_text("utf-8")), encoding)
    return load_run(folder)


@pytest.mark.parametrize(
    "change",
    [
        lambda text: "\ufeff" + text,
        lambda text: text.replace(",", ";").replace(".", ","),
        lambda text: text.replace(",", "\t").upper(),
        lambda text: text.replace(",", ", ") + ",,,,\n  \n",
    ],
    ids=["byte-order mark", "decimal commas", "tabs", "spaces and empty rows"],
)
def test_progress_keeps_its_figures(tmp_path, change):
    progress = edited(tmp_path, "progress.csv", change).read_progress()
    np.testing.assert_equal(progress, load_run(RUN).read_progress())
    assert progress[0]["success_rate"] == 0.890625


def test_settings_may_be_utf_16(tmp_path):
    assert edited(tmp_path, "run.json", str, "utf-16").task == load_run(RUN).task


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("progress.csv", "0.890625", "nan", "success_rate is not between"),
        ("progress.csv", "0.890625", "#DIV/0!", "line 2: .*#DIV/0!"),
        ("progress.csv", "steps", "step", "line 1: there is no column 'steps'"),
        ("run.json", '"seed"', '"seed": 7, "seed"', "gives 'seed' twice"),
        ("run.json", '"version": 1', '"version": "1"', "not a number"),
    ],
)
def test_damage_is_named(tmp_path, name, old, new, cause):
    with pytest.raises(ValueError, match=cause):
        edited(tmp_path, name, lambda text: text.replace(old, new, 1)).read_progress()
