"""Picking a period, and the advice that leaves out a ride in a truck."""

import datetime
import json
import re

import numpy as np
import pytest

from shepherd_gym.analysis import read_tracks, summarise
from shepherd_training.cli import main
from tests.analysis.tracks import START, WALK, Fix, figures, saved, written

pytestmark = pytest.mark.filterwarnings("error")

UNIX = START.replace(tzinfo=datetime.UTC).timestamp()
LOCAL = ("2024-03-14 09:59:55", "2024-03-14T10:00:04")
UTC = ("2024-03-14T09:59:55Z", "2024-03-14T11:00:04+01:00")
# The columns of a time, their cells, and ways to give the period from 5 s to 14 s.
CLOCKS = {
    "seconds": ("time_s", lambda f: 100 + f.t, [(105, 114), ("105", "114.5")]),
    "milliseconds": ("time_ms", lambda f: 1000 * f.t, [(5, 14)]),
    "seconds since 1970": ("time", lambda f: UNIX + f.t, [(UNIX + 5, UNIX + 14), LOCAL, UTC]),
    "ISO": ("time", lambda f: f.at, [(5, 14), LOCAL, ("09:59:55", "10:00:04")]),
    "a zone": ("time", lambda f: f"{f.at}+02:00", [LOCAL, ("07:59:55Z", "08:00:04Z")]),
    "a zone in the title": ("time_utc", lambda f: f.at, [LOCAL, UTC]),
    "a date apart": ("date,time", lambda f: f"{f.at:%d/%m/%Y,%T}", [(WALK[25].at, WALK[70].at)]),
    "no date": ("time", lambda f: f"{f.at:%T}", [("09:59:55", "10:00:04")]),
    "a spreadsheet's days": ("time_days", lambda f: 25_569 + (UNIX + f.t) / 86_400, [LOCAL]),
}


def timed(titles, cells, fixes=WALK):
    return written(f"{titles},agent,x,y", lambda f: f"{cells(f)},{f.name},{f.x},{f.y}", fixes)


@pytest.mark.parametrize(("titles", "cells", "periods"), CLOCKS.values(), ids=CLOCKS)
def test_a_period_gives_the_figures_of_its_rows_alone(tmp_path, titles, cells, periods):
    alone = read_tracks(saved(tmp_path, timed(titles, cells, WALK[25:75])))
    path = saved(tmp_path, timed(titles, cells))
    for start, end in periods:
        picked = read_tracks(path, start=start, end=end)
        assert figures(picked) == pytest.approx(figures(alone))
        assert not any(picked.repairs.values())


@pytest.mark.parametrize(
    ("clock", "period", "cause"),
    [
        ("seconds", {"start": LOCAL[0]}, "no dates.* 100 to 119"),
        ("seconds", {"start": 110, "end": 105}, "no fix.* 100 to 119"),
        ("ISO", {"end": "2024-03-14"}, "no fix.* 2024-03-14T09:59:50"),
        ("ISO", {"start": UTC[0]}, "2024-03-14T09:59:50"),
        ("ISO", {"start": "03/04/2024"}, "--from"),
        ("ISO", {"end": np.nan}, "no fix"),
    ],
)
def test_a_period_that_does_not_fit_is_refused(tmp_path, clock, period, cause):
    with pytest.raises(ValueError, match=cause):
        read_tracks(saved(tmp_path, timed(*CLOCKS[clock][:2])), **period)


def grazing_between_rides(riders, speed, interval):
    """Fixes at 0.05 m/s, but for the first 12 and the last 6 intervals of the riders."""
    fixes = []
    for place, name in enumerate(("ewe1", "ewe2", "dog")):
        speeds = np.full(120, 0.05)
        speeds[:12] = speeds[-6:] = speed if name in riders else 0.05
        path = interval * (speeds.cumsum() - speeds[:12].sum())
        fixes += [Fix(interval * at, name, 10 * place, y) for at, y in enumerate(path)]
    return written("time,agent,lon,lat", lambda f: f"{f.at},{f.name},{f.lon},{f.lat}", fixes)


@pytest.mark.parametrize(
    ("riders", "speed", "interval", "refused"),
    [
        ("ewe1 ewe2 dog", 25, 60, False),
        ("ewe1 ewe2 dog", 25, 600, True),
        ("dog", 25, 10, False),
        ("ewe1 ewe2", 9, 20, False),
    ],
)
def test_the_advice_on_a_ride_leaves_it_out(tmp_path, capsys, riders, speed, interval, refused):
    path = str(saved(tmp_path, grazing_between_rides(riders, speed, interval)))
    assert bool(main(["analyse", path])) == refused
    advice = re.search(r"--from \S+ --to \S+", "".join(capsys.readouterr()))[0]
    assert main(["analyse", path, "--json", *advice.split()]) == 0
    [summary] = json.loads(capsys.readouterr().out)
    assert [summary["sheep_speed"], summary["dog_speed"]] == pytest.approx([0.05] * 2, rel=1e-2)
    assert summary["frames"] > 50
    assert "--from" not in " ".join(summary["notes"])


def test_a_sprint_is_no_ride(tmp_path):
    path = saved(tmp_path, grazing_between_rides("dog", 12, 2))
    assert "m/s" not in " ".join(summarise(read_tracks(path))["notes"])
