"""What a user asks for is done or reported, and what a file leaves open is asked for."""

import datetime
import re
import shlex

import numpy as np
import pytest

from shepherd_gym.analysis import read_tracks, summarise
from tests.analysis.test_exporters import DEEPLABCUT, MOT, SLEAP, VIDEO, WIDE, side_by_side
from tests.analysis.tracks import assert_is_the_walk, saved, written

pytestmark = pytest.mark.filterwarnings("error")

PLAIN = written("time_s,agent,x,y", lambda f: f"{f.t},{f.name},{f.x},{f.y}")
BOXES = VIDEO | {"layout": "mot"}


def notes(trajectory):
    return " ".join(trajectory.notes)


def box(fix, kind=1):
    return f"{25 * fix.t},{fix.number},{fix.px[0] - 5},{fix.px[1] - 5},10,10,1,{kind},1"


@pytest.mark.parametrize("filler", [-1, 0, -9999, "nan"])
@pytest.mark.parametrize("pixels", [True, False])
def test_padding_is_no_animal(tmp_path, filler, pixels):
    def cells(fix):
        x, y = [filler] * 2 if fix.is_bad else fix.px if pixels else (fix.x, fix.y)
        return f"{x},{y}" + f",{filler},{filler}" * (fix.name == "dog")

    text = side_by_side(["time_s," + ",".join(f"x{n},y{n}" for n in range(1, 7))], cells)
    size = 0.05 if pixels else None
    assert_is_the_walk(read_tracks(saved(tmp_path, text), layout="wide", dog="5", pixel_size=size))


@pytest.mark.parametrize("filler", [-1, 0])
def test_a_padded_box_is_no_animal(tmp_path, filler):
    text = written("", lambda f: box(f) + f"\n{25 * f.t},9{f',{filler}' * 4},1,1,1")
    assert_is_the_walk(read_tracks(saved(tmp_path, text), **BOXES, dog="5"))


def test_an_animal_may_walk_from_the_corner_of_a_picture(tmp_path):
    text = written("frame,id,x,y", lambda f: f"{f.t},{f.name},{f.t + 9 * (f.number - 1)},{f.t}")
    assert read_tracks(saved(tmp_path, text), **VIDEO).sheep[0, 0].tolist() == [0, 0]


def test_a_dog_may_wait_at_the_origin(tmp_path):
    waiting = read_tracks(saved(tmp_path, re.sub("dog,.*", "dog,0,0", PLAIN)))
    assert not waiting.dogs.any()
    assert "placeholder" in notes(waiting)


@pytest.mark.parametrize(
    ("title", "kinds"),
    [("", (0, 1, 2)), ("class_id", (18, 16, 7)), ("label", ("ewe", "k9", "car"))],
)
def test_classes_are_reported_and_can_be_chosen(tmp_path, title, kinds):
    header = f"frame,id,bb_left,bb_top,w,h,conf,{title},z" * bool(title)
    other = "".join(f"{25 * t},9,{900 + t},70,10,10,1,{kinds[2]},1\n" for t in range(20))
    path = saved(tmp_path, written(header, lambda f: box(f, kinds[f.name == "dog"])) + other)
    dog = f"{title or 'class'}={kinds[1]}"
    [advice] = re.findall(r"--ignore '(.*?)'", notes(read_tracks(path, **BOXES, dog=dog)))
    chosen = read_tracks(path, **BOXES, dog=dog, ignore=advice)
    assert_is_the_walk(chosen)
    assert "--ignore" not in notes(chosen)


@pytest.mark.parametrize(
    ("other", "asked"),
    [
        ("centroid", "back"),
        ("position", "back"),
        ("nose", "centre"),
        ("body", "body_center"),
        ("body_center", "body"),
        ("Back", "back"),
    ],
)
def test_the_body_part_is_the_one_asked_for(tmp_path, other, asked):
    path = saved(tmp_path, SLEAP.replace("back.", f"{asked}.").replace("nose.", f"{other}."))
    assert_is_the_walk(read_tracks(path, **VIDEO, body_part=asked, min_confidence=0.2))
    with pytest.raises(ValueError, match=f"'{other}', '{asked}'"):
        read_tracks(path, **VIDEO, body_part="tail")


def test_a_body_part_comes_before_plain_x_and_y(tmp_path):
    text = written("t,id,x,y,head_x,head_y", lambda f: f"{f.t},{f.name},{f.t},1,{f.x},{f.y}")
    assert_is_the_walk(read_tracks(saved(tmp_path, text), body_part="head"))


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("hidden", [True, False])
def test_a_pose_corrected_by_hand_replaces_its_prediction(tmp_path, order, hidden):
    def rows(f):
        predicted = f"{f.name},{25 * f.t},0.9,{f.spoilt().px[0]},{f.px[1]},0.9"
        corrected = f"{f.name},{25 * f.t},,{',' if hidden else f'{f.px[0]},{f.px[1]}'},"
        return "\n".join([predicted, corrected][::order]) if f.is_bad else predicted

    text = written("track,frame_idx,instance.score,back.x,back.y,back.score", rows)
    assert_is_the_walk(read_tracks(saved(tmp_path, text), **VIDEO, body_part="back"))


def test_y_points_where_it_is_said_to(tmp_path):
    text = written("frame,id,x_cm,y_cm", lambda f: f"{f.t},{f.name},{100 * f.x},{-100 * f.y}")
    assert "--y-axis down" in notes(read_tracks(saved(tmp_path, text), frame_rate=1))
    turned = read_tracks(saved(tmp_path, text), frame_rate=1, y_axis="down", goal=(1, -2))
    assert_is_the_walk(turned)
    assert turned.goal.tolist() == [1, 2]
    upright = read_tracks(saved(tmp_path, MOT), **BOXES, dog="5", y_axis="up")
    assert summarise(upright)["dog_lateral_offset"] == pytest.approx(-5)


def slow(titles, cells, minutes=150):
    """The walk with `minutes` between fixes, and the seconds that it takes."""

    def row(f):
        at = datetime.datetime(2024, 3, 30, 20) + datetime.timedelta(minutes=minutes * f.t)
        return f"{cells(at, f)},{f.name},{f.x},{f.y}"

    return written(f"{titles},agent,x,y", row), 19 * 60 * minutes


UNITS = {
    "hours and minutes": slow("Date,Hour,Minute", lambda at, f: f"{at:%F,%H,%M}"),
    "seconds too": slow("Date,Hour,Min,Seconds", lambda at, f: f"{at:%F,%H,%M,%S}", 0.75),
    "a receiver's search": slow(
        "Date,Hour,Minute,FixTime", lambda at, f: f"{at:%F,%H,%M},{30 + 7 * f.t % 100}"
    ),
    "hours of the day": slow("date,time", lambda at, f: f"{at:%F},{at.hour + at.minute / 60}"),
    "minutes of the day": slow("date,time", lambda at, f: f"{at:%F},{60 * at.hour + at.minute}"),
    "a day's fraction": slow("date,time", lambda at, f: f"{at:%F},{at.hour / 24}", 180),
    "hours": slow("hours since start", lambda at, f: 2.5 * f.t),
    "minutes": slow("elapsedMinutes", lambda at, f: 150 * f.t),
    "days": slow("study_day", lambda at, f: f.t, 1440),
    "milliseconds": slow("millis", lambda at, f: 600 * f.t, 0.01),
}


@pytest.mark.parametrize(("content", "seconds"), UNITS.values(), ids=UNITS)
def test_the_advice_on_a_unit_of_time_gives_the_walk(tmp_path, content, seconds):
    path, title = saved(tmp_path, content), content.partition(",")[0]
    with pytest.raises(ValueError, match=r"--column '?time_") as refusal:
        read_tracks(path, column=[] if title.lower() == "date" else [f"time={title}"])
    advice = re.search(r"--column ('.*?'|[\w=]+)", str(refusal.value))[1].replace("TITLE", "Hour")
    assert_is_the_walk(read_tracks(path, column=shlex.split(advice)), seconds)


def test_hours_without_their_dates_are_refused(tmp_path):
    for titles, form in (("Julianday,Hour", "%j,%H"), ("note,Hour", "a,%H")):
        content, _ = slow(titles, lambda at, f, form=form: f"{at:{form}}", 60)
        with pytest.raises(ValueError, match="date"):
            read_tracks(saved(tmp_path, content), column="time_h=Hour")


def test_a_unit_in_the_title_of_a_chosen_column_is_not_passed_over(tmp_path):
    text = written("t,id,east [cm],north [cm]", lambda f: f"{f.t},{f.name},{100 * f.x},{100 * f.y}")
    path = saved(tmp_path, text)
    with pytest.raises(ValueError, match="x_cm=east"):
        read_tracks(path, column=["x=3", "y=4"])
    assert_is_the_walk(read_tracks(path, column=["x_cm=3", "y_cm=4"]))
    assert "y in m" in notes(read_tracks(saved(tmp_path, PLAIN), column="x_cm=x"))
    with pytest.raises(ValueError, match="pixels"):
        read_tracks(saved(tmp_path, PLAIN), column=["x_px=x", "y_cm=y"], pixel_size=1)


DEGREES = written("time,id,lon,lat,u", lambda f: f"{f.at},{f.name},{f.lon},{f.lat},1")


@pytest.mark.parametrize(
    ("content", "needed", "idle", "flag"),
    [
        (PLAIN, {}, {"frame_rate": 25}, "--frame-rate"),
        (PLAIN, {}, {"pixel_size": 0.1}, "--pixel-size"),
        (PLAIN, {}, {"body_part": "back"}, "--body-part"),
        (PLAIN, {}, {"layout": "mot"}, "--layout"),
        (PLAIN, {}, {"min_confidence": 0.5}, "--min-confidence"),
        (PLAIN, {}, {"max_gap": 9}, "--max-gap"),
        (PLAIN, {}, {"start": -1}, "--from"),
        (PLAIN, {"ignore": "dog"}, {"goal": (0, 0)}, "--goal"),
        (PLAIN.encode("utf-16"), {}, {"encoding": "gbk"}, "--encoding"),
        (DEGREES, {}, {"date_order": "dmy"}, "--date-order"),
        (DEGREES, {}, {"coordinates": "plane"}, "--coordinates"),
        (DEGREES, {}, {"y_axis": "down"}, "--y-axis"),
        (DEGREES, {}, {"column": "x=u"}, "--column x=u"),
        (DEGREES, {}, {"column": "date=u"}, "--column date=u"),
        (WIDE, {"layout": "wide"}, {"frame_rate": 25}, "--frame-rate"),
        (DEEPLABCUT, VIDEO | {"body_part": "back"}, {"layout": "wide"}, "--layout"),
    ],
    ids=lambda value: value if str(value).startswith("--") else "",
)
def test_an_option_without_effect_is_reported(tmp_path, content, needed, idle, flag):
    path = saved(tmp_path, content)
    without, given = read_tracks(path, **needed), read_tracks(path, **needed, **idle)
    assert np.array_equal(given.sheep, without.sheep)
    assert "no effect" not in notes(without)
    assert any(flag in note and "no effect" in note for note in given.notes)
