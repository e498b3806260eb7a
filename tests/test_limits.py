"""docs/limits.md is true: each limit is refused in little memory, and each format opens."""

import json
import re
import subprocess
import sys

import numpy as np
import pytest

from shepherd_baselines.learned.network import Network
from shepherd_gym.analysis import read_tracks
from shepherd_gym.models.registry import load_flock
from shepherd_training import load_run
from shepherd_training.experiments.benchmark import read_results
from shepherd_training.reports.formats import read_document
from tests.manual.pages import MANUAL, ROOT
from tests.past_limits import ATTEMPTS, limit_in

PAGE = (MANUAL / "limits.md").read_text(encoding="utf-8")
FORMATS = re.findall(r"\| (\d+) \| `(tests/\S+)` \|", PAGE)


def figures_in(message):
    return [float(each.replace(",", "")) for each in re.findall(r"\d[\d,]*(?:e\+\d+)?", message)]


def test_every_stated_limit_is_tried():
    text = " ".join(PAGE.partition("## Limits on size")[2].partition("\n## ")[0].split())
    stated = [text[figure.start() :] for figure in re.finditer(r"\d[\d,]*", text)]
    assert stated
    assert [each[:40] for each in stated if not each.startswith(tuple(ATTEMPTS))] == []


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on memory")
def test_past_each_limit_comes_a_refusal_that_gives_it():
    child = subprocess.run(
        [sys.executable, "-m", "tests.past_limits"], cwd=ROOT, capture_output=True, text=True
    )
    assert child.returncode == 0, child.stderr
    messages = json.loads(child.stdout)
    assert messages.keys() == ATTEMPTS.keys()
    assert {
        what: text for what, text in messages.items() if limit_in(what) not in figures_in(text)
    } == {}


READERS = {
    "run": load_run,
    "weights": Network.load,
    "results": read_results,
    "job": lambda folder: read_document(folder / "job.json", "job", "settings"),
    "tracks": read_tracks,
    "flock": lambda path: load_flock(str(path)),
}


def with_version(sample, folder, version):
    if sample.suffix == ".npz":
        with np.load(sample) as arrays:
            about = json.dumps(json.loads(arrays["about"].item()) | {"version": version})
            np.savez(folder / sample.name, **{**arrays, "about": about})
        return folder / sample.name
    [document] = sample.glob("*.json") if sample.is_dir() else [sample]
    changed = json.loads(document.read_text(encoding="utf-8")) | {"version": version}
    (folder / document.name).write_text(json.dumps(changed))
    return folder if sample.is_dir() else folder / document.name


@pytest.mark.parametrize("kind", READERS)
def test_a_formats_sample_opens_and_a_newer_version_is_refused(tmp_path, kind):
    [(version, sample)] = [(int(v), ROOT / path) for v, path in FORMATS if f"/{kind}-v{v}" in path]
    assert READERS[kind](sample)
    if kind != "tracks":  # a CSV file has no place for a version
        with pytest.raises(ValueError, match=rf"version {version + 1}, .* {version}: upgrade it"):
            READERS[kind](with_version(sample, tmp_path, version + 1))
