import gc
import os

import pytest

os.environ["SDL_VIDEODRIVER"] = "dummy"
os.environ["SDL_AUDIODRIVER"] = "dummy"
# Test processes run side by side, and small nets gain nothing from threads.
os.environ["OMP_NUM_THREADS"] = "1"


@pytest.fixture(autouse=True, scope="module")
def _short_collections():
    """Or each full collection searches all of torch and of the compiled kernels again."""
    gc.collect()
    gc.freeze()


@pytest.fixture
def minari(tmp_path, monkeypatch):
    """The library, with its datasets in an empty folder."""
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    return pytest.importorskip("minari")
