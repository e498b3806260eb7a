"""Files that could pass for other tracks than they hold."""

import datetime
import re
import shlex

import numpy as np
import pytest

from shepherd_gym.analysis import read_tracks, summarise
from tests.analysis.tracks import SPOILT, WALK, assert_is_the_walk, saved, written

pytestmark = pytest.mark.filterwarnings("error")

EPOCH = 1_710_410_390


def plain(fixes=WALK):
    return written("time_s,agent,x,y", lambda f: f"{f.t},{f.name},{f.x},{f.y}", fixes)


def beside(titles, cells, fixes=WALK):
    return written(
        f"time_s,agent,x,y,{titles}", lambda f: f"{f.t},{f.name},{f.x},{f.y},{cells(f)}", fixes
    )


def timed(titles, cells):
    return written(f"{titles},agent,x,y", lambda f: f"{cells(f)},{f.name},{f.x},{f.y}")


def named(titles, cells):
    return written(f"{titles},time_s,x,y", lambda f: f"{cells(f)},{f.t},{f.x},{f.y}")


def marked(title, good, bad):
    return beside(title, lambda f: bad if f.is_bad else good, SPOILT)


def with_placeholder(cells, titles="x,y"):
    def position(f):
        return f"{f.x},{f.y}" if titles == "x,y" else f"{f.lon},{f.lat}"

    return written(
        f"time_s,agent,{titles}", lambda f: f"{f.t},{f.name},{cells if f.is_bad else position(f)}"
    )


def renamed(name):
    return plain([fix._replace(name=name) if fix.is_bad else fix for fix in SPOILT])


def later(fix, **time):
    return fix.at + datetime.timedelta(**time)


def with_spare(row):
    return written("time,agent,lon,lat", lambda f: f"{f.at},{f.name},{f.lon},{f.lat}") + row


# Each file, with a word that its note must name.
MENDED = {
    "valid": (marked("valid", "TRUE", "FALSE"), "unused=valid"),
    "outlier": (marked("is_outlier", 0, 1), "unused=is_outlier"),
    "a mark among other words": (marked("gps_fix_ok", 1, 0), "--column"),
    "a failed check": (marked("QC flag", "pass", "fail"), "--column"),
    "a count of satellites": (marked("n_satellites", 9, 2), "--column"),
    "fix quality": (marked("fix_quality", 1, 0), "--column"),
    "fix type": (marked("gps:fix-type", 3, 1), "--column"),
    "NMEA's status": (marked("status", "A", "V"), "--column"),
    "e-obs' status": (marked("eobs:status", "A", "C"), "--column"),
    "failed attempt": (marked("GPS Fix Attempt", "Succeeded", "Failed"), "--column"),
    "satellites": (marked("satellites", 8, 0), "--column"),
    "dilution": (marked("HDOP", 1.1, 99.99), "--column"),
    "likelihood": (marked("likelihood", 0.98, 0.02), "--column"),
    "a filler in every row": (beside("satellites,conf", lambda f: "0,-1"), None),
    "the number of a fix": (beside("fix", lambda f: f.t), None),
    "a bearing called track": (beside("track", lambda f: (f.t**2 + f.number**3) % 23), None),
    "timestamps called date": (beside("date", lambda f: f.at, WALK[::-1]), None),
    "zeros": (with_placeholder("0,0"), "placeholder"),
    "nines": (with_placeholder("-9999,-9999"), "placeholder"),
    "minus one": (with_placeholder("-1,-1"), "placeholder"),
    "zero degrees": (with_placeholder("0,0", "lon,lat"), "placeholder"),
    "impossible degrees": (with_placeholder("999,999", "lon,lat"), "placeholder"),
    "infinity": (with_placeholder("inf,inf"), "infinite"),
    "NA for a name": (renamed("NA"), "'NA'"),
    "unassigned": (renamed("-1"), "'-1'"),
    "a row of totals": (plain() + "950,Total,4570,3540\n", "'Total'"),
    "a slip": (renamed("eew2"), "'eew2'"),
    "a slip in the dog's name": (plain().replace("\n7,dog", "\n7,dgo"), "'dgo'"),
    "markup round a name": (renamed("<b>ewe2</b>&nbsp;"), "<b>ewe2</b>"),
    "a repeated row": (plain(WALK + WALK[:3]), ": 3"),
    "row numbers": (
        named("id,track_id", lambda f: f"{5 * f.t + f.number},{f.name}"),
        "'track_id'",
    ),
    "numbers of each animal's fixes": (
        named("id,collar", lambda f: f"{f.t},{f.name}"),
        "'collar'",
    ),
    "a species for a name": (
        named("animal,tag", lambda f: f"{'dog' if f.name == 'dog' else 'sheep'},{f.number}"),
        "unused=animal",
    ),
    "a handler": (
        beside("role", lambda f: f.name.rstrip("1234")) + "3,Pat,1,1,handler\n",
        "Pat",
    ),
    "degrees beside the same metres": (beside("lon,lat", lambda f: f"{f.lon},{f.lat}"), None),
    "the field's place beside metres": (beside("lon,lat", lambda f: "1.5,60"), None),
    "empty x and y beside degrees": (
        written("t,id,x,y,lon,lat", lambda f: f"{f.t},{f.name},,,{f.lon},{f.lat}"),
        "projected",
    ),
    "a time that is no clock": (
        timed("time,timestamp", lambda f: f"morning,{f.at}"),
        "'timestamp'",
    ),
    "midnight": (timed("time", lambda f: f"{later(f, hours=14):%T}"), "midnight"),
    "seconds of the day": (
        timed("date,time_s", lambda f: f"{later(f, hours=14):%F},{(86_390 + f.t) % 86_400}"),
        "'date'",
    ),
    "a spreadsheet's empty date": (
        timed("date,time", lambda f: f"{later(f, hours=14):%F,1899-12-30 %T}"),
        None,
    ),
    "a date with an empty time": (
        timed("date,time", lambda f: f"{later(f, hours=14):%F 00:00:00,%T}"),
        None,
    ),
    "a spreadsheet's days for dates": (
        timed("date,time", lambda f: f"{45_365 + (f.t > 9)},{later(f, hours=14):%T}"),
        None,
    ),
    "R's bare date at midnight": (
        timed("time", lambda f: f"{later(f, hours=14)}".removesuffix(" 00:00:00")),
        None,
    ),
    "PM in a column": (timed("time,am/pm", lambda f: f"{later(f, hours=3):%I:%M:%S,%p}"), None),
    "p.m.": (timed("time", lambda f: f"{later(f, hours=3):%I:%M:%S} p.m."), None),
    "digits alone": (timed("time", lambda f: f"{f.at:%Y%m%d%H%M%S}"), None),
    "compact ISO": (timed("time", lambda f: f"{f.at:%Y%m%dT%H%M%SZ}"), None),
    "a weekday": (timed("time", lambda f: f'"{f.at:%a, %d %b %Y %T} GMT"'), None),
    "points in the clock": (timed("date,time", lambda f: f"{f.at:%d.%m.%Y,%H.%M.%S}"), None),
    "a camera's stamp": (timed("time", lambda f: f"{f.at:%Y:%m:%d %T}"), None),
    "two files joined": (plain(WALK[:50]) + plain(WALK[50:]), None),
    "numbers for names, some with a point": (
        plain().replace("ewe", "").replace(",2,", ",2.0,", 7),
        None,
    ),
    "ctime": (timed("time", lambda f: f.at.ctime()), None),
    "a duration from pandas": (timed("time", lambda f: f"0 days 00:00:{f.t:02}"), None),
    "summer time by name": (
        timed("time", lambda f: f"{f.at} CET" if f.t < 9 else f"{later(f, hours=1)} CEST"),
        None,
    ),
    "zones in a column": (
        timed("time,tz", lambda f: f"{later(f, hours=f.number)},+0{f.number}:00"),
        None,
    ),
    "nanoseconds": (timed("time_ns", lambda f: (EPOCH + f.t) * 10**9), None),
}


@pytest.mark.parametrize(("content", "note"), MENDED.values(), ids=MENDED)
def test_a_file_is_read_right_and_says_what_was_mended(tmp_path, content, note):
    trajectory = read_tracks(saved(tmp_path, content))
    assert_is_the_walk(trajectory)
    assert note in " ".join(trajectory.notes) if note else not trajectory.notes


# Each file, with the advice in its refusal that gives the walk.
AMBIGUOUS = {
    "an accelerometer's axes": (
        written("t,id,lon,lat,x,y", lambda f: f"{f.t},{f.name},{f.lon},{f.lat},{f.t % 3},0.1"),
        "--column longitude=lon --column latitude=lat",
    ),
    "two pairs in metres": (
        beside("easting,northing", lambda f: f"{2 * f.x},{2 * f.y}"),
        "--column x=x --column y=y",
    ),
    "time of upload": (
        timed("time,timestamp", lambda f: f"{later(f, minutes=f.t)},{f.at}"),
        "--column time=timestamp",
    ),
    "a counter beside a clock": (
        timed("t,fix_time", lambda f: f"{10 * f.t},{f.at}"),
        "--column time=fix_time",
    ),
    "milliseconds in UTC": (
        timed("timestamp_utc", lambda f: (EPOCH + f.t) * 1000),
        "--column time_ms=timestamp_utc",
    ),
    "days in UTC": (
        timed("Time (UTC)", lambda f: 45_365.4 + f.t / 86_400),
        "--column 'time_days=Time (UTC)'",
    ),
    "a day's fraction": (timed("time", lambda f: 0.4 + f.t / 86_400), "--column time_days=time"),
    "a clock without colons": (
        timed("time", lambda f: f"{f.at:%H%M%S}"),
        "--column time_hhmmss=time",
    ),
    "a mark that means something else": (beside("lost", lambda f: 1), "--column unused=lost"),
}


@pytest.mark.parametrize(("content", "advice"), AMBIGUOUS.values(), ids=AMBIGUOUS)
def test_a_refusal_names_the_option_that_settles_it(tmp_path, content, advice):
    path = saved(tmp_path, content)
    with pytest.raises(ValueError, match=re.escape(advice)):
        read_tracks(path)
    assert_is_the_walk(read_tracks(path, column=shlex.split(advice)[1::2]))


REFUSED = {
    "row numbers alone": (named("id", lambda f: 5 * f.t + f.number), "'id' occur once"),
    "two collars under one name": (
        written("t,name,tag,x,y", lambda f: f"{f.t + f.number / 8},a,{f.number},{f.x},{f.y}"),
        "--column agent=name or --column agent=tag",
    ),
    "a time in parts": (timed("hour,minute,seconds", lambda f: f"{f.at:%H,%M,%S}"), "is split"),
    "the end of summer time": (
        timed("time", lambda f: later(f, hours=-(f.t > 9))),
        "line 52: .* back by an hour",
    ),
    "six digits for a date": (timed("date,time", lambda f: f"{f.at:%d%m%y,%T}"), "--date-order"),
    "a 12-hour clock without PM": (
        timed("time", lambda f: f"{later(f, hours=3):%F %I:%M:%S}"),
        "line 52: .* 12 hours",
    ),
    "two UTM zones": (
        written(
            "t,id,easting,northing,zone",
            lambda f: f"{f.t},{f.name},{f.x + 473e3 * (f.t < 9)},{f.y},{31 + f.t // 9}N",
        ),
        "another UTM zone",
    ),
    "degrees of one sheep": (
        written("t,id,x,y", lambda f: f"{f.t},a,{f.lon},{f.lat}", WALK[::5]),
        "--coordinates",
    ),
}


@pytest.mark.parametrize(("content", "cause"), REFUSED.values(), ids=REFUSED)
def test_what_would_give_wrong_figures_is_refused(tmp_path, content, cause):
    with pytest.raises(ValueError, match=cause):
        read_tracks(saved(tmp_path, content))


SUSPICIOUS = {
    "an unknown mark": (marked("status", "fine", "odd"), "'odd'"),
    "a middling likelihood": (marked("likelihood", 0.9, 0.3), "--min-confidence"),
    "a poor fix": (marked("accuracy (m)", 2, 150), "'accuracy (m)'"),
    "a leap": (plain().replace("\n7,ewe1,49.2", "\n7,ewe1,492"), "ewe1"),
    "milliseconds from zero": (timed("time", lambda f: 100 * f.t), "--column time_ms=time"),
    "pixels": (plain([f._replace(x=50 * f.x, y=50 * f.y) for f in WALK]), "--pixel-size"),
    "a dog by another name": (plain().replace("dog", "collie"), "--ignore: collie"),
    "two flocks": (beside("flock", lambda f: f.number % 2), "'flock'"),
    "a dropped zero": (plain().replace("ewe1", "ewe01", 10), "'ewe01'"),
}


@pytest.mark.parametrize(("content", "note"), SUSPICIOUS.values(), ids=SUSPICIOUS)
def test_what_looks_wrong_gets_a_note(tmp_path, content, note):
    assert note in " ".join(read_tracks(saved(tmp_path, content)).notes)


@pytest.mark.parametrize(
    "rows",
    [
        "2024-03-14 10:00:00,spare,8.5,45\n",
        "2024-03-14 10:00:00,spare,1.5,60\n2024-03-14 10:00:00,spare,1.5,60.001\n",
        "2024-03-14 10:00:00,spare,none,200\n",
        "never,spare,1.5,60\n",
        "1999-01-01 00:00:00,spare,1.5,60\n",
    ],
)
def test_an_ignored_track_changes_nothing(tmp_path, rows):
    without = summarise(read_tracks(saved(tmp_path, with_spare(""))))
    assert summarise(read_tracks(saved(tmp_path, with_spare(rows)), ignore="spare")) == without


def test_an_animal_may_walk_through_the_origin(tmp_path):
    shifted = [fix._replace(x=round(fix.x - 48, 3), y=round(fix.y - 34, 3)) for fix in WALK]
    trajectory = read_tracks(saved(tmp_path, plain(shifted)))
    assert trajectory.sheep[5, 0].tolist() == [0, 0]
    assert trajectory.notes == ()


def test_marked_fixes_can_be_kept(tmp_path):
    kept = read_tracks(saved(tmp_path, marked("valid", 1, 0)), column={"unused": "valid"})
    assert np.array_equal(kept.sheep, read_tracks(saved(tmp_path, plain(SPOILT))).sheep)


def test_frames_with_one_sheep_are_no_flock(tmp_path):
    early = [fix for fix in WALK if fix.name in ("ewe1", "dog") or fix.t >= 15]
    summary = summarise(read_tracks(saved(tmp_path, plain(early))))
    assert summary["cohesion"] == pytest.approx(5)
    assert summary["relative_position"]["ewe1"] == pytest.approx(3)
    assert any("one sheep" in note and "15" in note for note in summary["notes"])


@pytest.mark.parametrize("column", ["agent", "sheep=a", "time_weeks=a", "agent=absent"])
def test_a_bad_choice_of_column_is_refused(tmp_path, column):
    with pytest.raises(ValueError, match="column"):
        read_tracks(saved(tmp_path, plain()), column=column)
