import datetime
import random
import re

import numpy as np
import pytest

from shepherd_gym.analysis import read_many_tracks, read_tracks
from shepherd_gym.analysis.tracks import decoding
from tests.analysis.tracks import HEADER, as_text, figures, saved, wandering_rows

pytestmark = pytest.mark.filterwarnings("error")

ROWS = wandering_rows()
CLEAN = as_text(ROWS)
COMMAS = as_text(ROWS, separator=";").replace(".", ",")
ACCENTED = CLEAN.replace("sheep01", "Chloé")


def stamped(form, start="2024-02-29 23:59:57", header=("time", *HEADER[1:])):
    begin = datetime.datetime.fromisoformat(start)
    rows = [
        [(begin + datetime.timedelta(seconds=float(time))).strftime(form), *rest]
        for time, *rest in ROWS
    ]
    return as_text(rows, header)


def with_cell(line, column, cell, separator=","):
    rows = [list(row) for row in ROWS]
    rows[line - 2][column] = cell
    return as_text(rows, separator=separator)


SAME = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": as_text(ROWS, separator="\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "code page": ACCENTED.encode("cp1252"),
    "one stray byte": ACCENTED.encode().replace("é".encode(), b"\xe9", 1),
    "one loose accent": ACCENTED.replace("é", "e\u0301", 1),
    "decimal commas": COMMAS,
    "decimal commas and tabs": COMMAS.replace(";", "\t"),
    "quoted decimal commas": re.sub(r"[^;\n]+", r'"\g<0>"', COMMAS).replace(";", ","),
    "spaces alone": CLEAN.replace(",", "  "),
    "spaces around cells": COMMAS.replace(";", " ; "),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "capitals": CLEAN.upper(),
    "names spelt two ways": CLEAN.replace("sheep02", " Sheep 02", 3).replace("dog", "Dog", 2),
    "names that look blank or numeric": CLEAN.replace("sheep01", "NA").replace("sheep", ""),
    "worded header": as_text(ROWS, ("Time (s)", "Animal ID", "X [m]", "Y [m]")),
    "other units": as_text(
        [[float(t) * 1000, name, float(x) * 100, y] for t, name, x, y in ROWS],
        ("time_ms", "agent", "x_cm", "y"),
    ),
    "column order": as_text([row[::-1] for row in ROWS], HEADER[::-1]),
    "extra columns": as_text([[7, *row, '"a,\nb"'] for row in ROWS], ("id", *HEADER, "lat")),
    "title": "Drive 3; time, agent, x and y\n\nexported,today\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n  \n", 4),
    "trailing separators": CLEAN.replace("\n", ",\n").replace("y,", "y"),
    "shuffled": as_text(random.Random(0).sample(ROWS, len(ROWS))),
    "epoch seconds": as_text([[1.7e9 + float(t), *rest] for t, *rest in ROWS]),
    "ISO": stamped("%Y-%m-%dT%H:%M:%S.%fZ"),
    "ISO with two zones": stamped("%F %T.%f+00:00").replace(
        "2024-02-29 23:59:57.000000+00:00", "2024-03-01 05:29:57+05:30", 2
    ),
    "two zones by name": stamped("%F %T.%f UTC").replace(
        "23:59:57.000000 UTC", "20:29:57 -0330", 2
    ),
    "day first": stamped("%d/%m/%Y %T.%f"),
    "month first, 12 hours": stamped("%m/%d/%Y %I:%M:%S.%f %p"),
    "dotted date": stamped("%d.%m.%Y %T.%f", "2024-02-01 23:59:57"),
    "named month": stamped("%d-%b-%Y %T.%f"),
    "clock": stamped("%T.%f", "2024-01-01 09:59:57"),
    "date column": stamped("%F,%T.%f", header=("date", "time", *HEADER[1:])),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_tracks_as_people_save_them_give_the_same_figures(tmp_path, content):
    expected = figures(read_tracks(saved(tmp_path, CLEAN)))
    trajectory = read_tracks(saved(tmp_path, content))
    assert figures(trajectory) == pytest.approx(expected, abs=1e-9)
    assert not any(trajectory.repairs.values())


def test_the_clean_file_gives_its_own_cells(tmp_path):
    trajectory = read_tracks(saved(tmp_path, CLEAN))
    cells = np.array([row[2:] for row in ROWS], float).reshape(-1, 5, 2)
    assert trajectory.sheep == pytest.approx(cells[:, :4])
    assert trajectory.dogs == pytest.approx(cells[:, 4:])
    assert trajectory.notes == ()


WHOLE_SECONDS = [[int(2 * float(time)), *rest] for time, *rest in ROWS]
REFUSED = {
    "missing column": (as_text([r[:3] for r in ROWS], HEADER[:3]), "line 1: missing column y"),
    "column twice": (as_text(ROWS, (*HEADER, "X")), "line 1: columns 3 and 5"),
    "no header": (CLEAN.partition("\n")[2], "line 1: missing column"),
    "no rows": (as_text([]), "line 1: there are no rows"),
    "word": (with_cell(9, 2, "north"), "line 9: 'north' in column 'x' is not a number"),
    "thousands": (with_cell(9, 3, '"1,234.5"'), "line 9: '1,234.5'"),
    "a point among commas": (COMMAS + "9;dog;1.234;1\n", "line 62: '1.234'"),
    "a comma among points": (with_cell(9, 3, "1,5", ";"), "line 9: '1,5'"),
    "unquoted comma": (with_cell(9, 2, "1,5"), "line 9: there are more cells"),
    "late wide row": (CLEAN + "\n" * 1000 + "9,dog,1,5,2,5\n", "line 1062: there are more cells"),
    "open quote": (with_cell(9, 1, '"dog'), "line 9: a quote is never closed"),
    "line after a title and a long cell": (
        'title\n\ntime_s,agent,x,y,note\n0,a,1,1,"two\nlines"\n\n1,a,?,1\n',
        "line 7: '?'",
    ),
    "ambiguous comma": (
        as_text(WHOLE_SECONDS, separator="\t").replace(".", ","),
        "line 2: the comma in .* may mark decimals or thousands",
    ),
    "no time": (with_cell(9, 0, ""), "line 9: '' in column 'time_s' is no time"),
    "one odd time": (with_cell(9, 0, "1-2"), "line 9: '1-2'"),
    "no name": (with_cell(9, 1, " "), "line 9: .* is no name"),
    "twice": (CLEAN + "0.50,DOG,1,1\n", "line 62: 'dog' appears twice .* line 11"),
    "ambiguous date": (stamped("%d/%m/%Y %T.%f", "2024-02-01"), "line 2: .* ambiguous date"),
    "impossible date": (stamped("%F %T.%f") + "2024-02-30 10:00:00,dog,1,1", "line 62: .* date"),
    "zone in one row": (stamped("%F %T.%f") + "2024-03-01 10:00:00Z,dog,1,1", "line 62: .* zone"),
    "midnight": ("time,agent,x,y\n00:00:01,a,1,1\n23:59:59,a,1,2\n", "line 3: .* midnight"),
    "hours or minutes": ("time,agent,x,y\n01:30,a,1,1\n", "line 2: .* hours or minutes"),
    "milliseconds": ("time,agent,x,y\n1700000000000,a,1,1\n", "line 2: .* time_ms"),
    "spreadsheet days": ("time,agent,x,y\n45000.5,a,1,1\n45000.5001,a,1,2\n", "line 2: .* days"),
    "bad latitude": ("time,agent,lon,lat\n0,a,1,91\n", "line 2: '91' .* not a latitude"),
    "false fix": ("time,agent,lon,lat\n0,a,1,43\n1,a,5,7\n2,a,1,43\n", "line 3: .* 100 km"),
    "NUL": (with_cell(9, 2, "1\x002"), "line 9: there is a NUL"),
}


@pytest.mark.parametrize(("content", "cause"), REFUSED.values(), ids=REFUSED)
def test_a_refusal_names_the_file_the_line_and_the_cause(tmp_path, content, cause):
    with pytest.raises(ValueError, match=r"tracks\.csv, " + cause):
        read_tracks(saved(tmp_path, content))


@pytest.mark.parametrize(("content", "cause"), [(b"", "empty"), (b"PK\x03\x04\0", "workbook")])
def test_what_is_no_table_is_refused(tmp_path, content, cause):
    with pytest.raises(ValueError, match=cause):
        read_tracks(saved(tmp_path, content))


def test_a_file_past_the_limit_is_not_opened(tmp_path, monkeypatch):
    path = saved(tmp_path, CLEAN)
    monkeypatch.setattr(decoding, "MAX_TRACKS_BYTES", len(CLEAN) - 1)
    monkeypatch.setattr(type(path), "open", None)
    with pytest.raises(ValueError, match="may have at most"):
        read_tracks(path)


def lengthened(content):
    """With 5,000 rows of 1,000 spaces below the header, so that it is read in several chunks."""
    return content.replace("\n", "\n" + (" " * 1000 + "\n") * 5000, 1).replace("\n", "\r\n")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_a_long_file_is_decoded_to_its_end(tmp_path, encoding):
    long = read_tracks(saved(tmp_path, lengthened(ACCENTED).encode(encoding)))
    assert figures(long) == figures(read_tracks(saved(tmp_path, ACCENTED)))
    assert "Chloé" in long.sheep_names


@pytest.mark.parametrize(("byte", "cause"), [(b"\0", "NUL"), (b"\xff", "utf-8")])
def test_a_fault_late_in_a_long_file_has_its_own_line(tmp_path, byte, cause):
    content = lengthened(with_cell(40, 1, "?")).encode().replace(b"?", byte)
    with pytest.raises(ValueError, match=f"line 5040: .*{cause}"):
        read_tracks(saved(tmp_path, content), encoding="utf-8")


def test_options_settle_what_is_ambiguous(tmp_path):
    midnight = saved(tmp_path, stamped("%d/%m/%Y %T.%f", "2024-02-01 23:59:57"))
    assert read_tracks(midnight, date_order="dmy").times[-1] == 5.5
    assert read_tracks(midnight, date_order="mdy").times[-1] > 29 * 86_400
    commas = saved(tmp_path, REFUSED["ambiguous comma"][0])
    assert read_tracks(commas, decimal=",").sheep[0, 0, 0] == float(ROWS[0][2])
    russian = saved(tmp_path, CLEAN.replace("dog", "Шарик").encode("cp1251"))
    assert read_tracks(russian, encoding="cp1251", dog="шарик").dog_names == ("Шарик",)
    assert "Windows-1252" in read_tracks(russian).notes[0]


@pytest.mark.parametrize(
    "option",
    [{"dogs": "a"}, {"max_gap": -1}, {"goal": [1]}, {"encoding": "x"}, {"date_order": "first"}],
    ids=str,
)
def test_bad_options_are_refused_before_the_file_is_read(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        read_tracks("missing.csv", **option)


def test_dogs_by_name(tmp_path):
    own = saved(
        tmp_path, CLEAN.replace("dog", "Rex").replace("sheep01", "ewe10").replace("sheep0", "ewe")
    )
    assert read_tracks(own).sheep_names == ("ewe2", "ewe3", "ewe4", "ewe10", "Rex")
    assert "No dog" in read_tracks(own).notes[0]
    assert read_tracks(own, dog=["rex", "ewe2"], ignore="ewe3").sheep_names == ("ewe4", "ewe10")
    with pytest.raises(ValueError, match=r"no animal is called 'Rx'.*Rex"):
        read_tracks(own, dog="Rx")
    both = read_many_tracks([own, saved(tmp_path, CLEAN, "simulated.csv")], dog="Rex")
    assert [each.dog_names for each in both.values()] == [("Rex",), ("dog",)]


@pytest.mark.parametrize("longitude", [1.5, 179.9997])
def test_degrees_are_projected(tmp_path, longitude):
    # At 60° north, a degree is 55,800 m to the east and 111,412 m to the north.
    rows = [
        [time, name, (longitude + float(x) / 55_800 + 180) % 360 - 180, 60 + float(y) / 111_412]
        for time, name, x, y in ROWS
    ]
    expected = figures(read_tracks(saved(tmp_path, CLEAN), goal=(60, 60)))
    goal = (longitude + 60 / 55_800, 60 + 60 / 111_412)
    named = read_tracks(saved(tmp_path, as_text(rows, ("time", "id", "Lon", "Lat"))), goal=goal)
    assert figures(named) == pytest.approx(expected, abs=1e-3)
    assert "projected" in named.notes[0]


def test_degrees_under_x_and_y_are_noticed(tmp_path):
    rows = [[time, name, 1.5 + float(x) / 1e5, 43 + float(y) / 1e5] for time, name, x, y in ROWS]
    path = saved(tmp_path, as_text(rows))
    with pytest.raises(ValueError, match="line 1: x and y look like longitude and latitude"):
        read_tracks(path)
    assert np.ptp(read_tracks(path, coordinates="degrees").sheep) > 5
    assert read_tracks(path, coordinates="plane").sheep[0, 0, 0] == pytest.approx(rows[0][2])
