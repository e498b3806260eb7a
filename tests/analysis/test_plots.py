import dataclasses

import numpy as np
import pytest
from matplotlib.text import Text
from PIL import Image

from shepherd_gym.analysis import (
    Trajectory,
    flock_metrics,
    plot_places,
    plot_series,
    read_tracks,
    save_plots,
)
from tests.analysis.tracks import SAMPLE

pytestmark = pytest.mark.filterwarnings("error")


def test_series_overlay_each_trajectorys_own_metrics():
    small = read_tracks(SAMPLE)
    large = dataclasses.replace(small, sheep=2 * small.sheep)
    first, second = plot_series({"small": small, "large": large}).axes[0].lines
    assert np.array_equal(first.get_ydata(), flock_metrics(small).cohesion)
    assert second.get_ydata() == pytest.approx(2 * first.get_ydata())


@pytest.mark.parametrize("plot", [plot_series, plot_places])
def test_names_stay_text(plot):
    name = r"_$\broken{$"
    trajectory = dataclasses.replace(read_tracks(SAMPLE), sheep_names=(name, *"abcd"))
    texts = [text for text in plot({name: trajectory}).findobj(Text) if text.get_text() == name]
    assert texts
    assert not any(text.get_parse_math() for text in texts)


def test_odd_trajectories_are_drawn_too(tmp_path):
    sample = read_tracks(SAMPLE)
    trajectories = {
        "羊 $\\broken{$": Trajectory(sample.times, sample.sheep),
        "no sheep": Trajectory(sample.times, [], sample.dogs, goal=[0, 0]),
        "one frame": Trajectory([0], sample.sheep[:1]),
    }
    paths = save_plots(trajectories, tmp_path / "plots")
    assert [path.stem for path in paths] == ["tracks", "series", "distributions", "places"]
    for path in paths:
        with Image.open(path) as image:
            assert np.asarray(image.convert("L")).min() < 50


@pytest.mark.parametrize("plot", [plot_series, plot_places])
def test_a_letter_that_the_default_font_lacks_comes_from_another(plot):
    name = "ewe \N{CIRCLED LATIN CAPITAL LETTER A}"  # Matplotlib's own STIX fonts have it
    trajectory = dataclasses.replace(read_tracks(SAMPLE), sheep_names=(name, *"abcd"))
    plot({name: trajectory}).draw_without_rendering()  # a missing letter warns


def test_nothing_to_plot():
    with pytest.raises(ValueError, match="from 1 to 40"):
        plot_series({})
