"""One walk, in the layouts that collars and video trackers write."""

import datetime
import json

import pytest

from shepherd_gym.analysis import read_many_tracks, read_tracks, summarise
from shepherd_gym.analysis.tracks import csv_file, decoding
from shepherd_training.cli import main
from tests.analysis.tracks import (
    EWES,
    FRAMES,
    SAMPLE,
    SPOILT,
    WALK,
    assert_is_the_walk,
    figures,
    saved,
    written,
)

pytestmark = pytest.mark.filterwarnings("error")

NAMES = (*EWES, "dog")
VIDEO = {"frame_rate": 25, "pixel_size": 0.05}
HOURS = datetime.timedelta(hours=14)


def side_by_side(header, cells, fixes=WALK, step=1):
    rows = [
        ",".join([str(step * t), *(cells(fix) for fix in fixes if fix.t == t)])
        for t in range(FRAMES)
    ]
    return "\n".join([*header, *rows]) + "\n"


def level(name, cells):
    return ",".join([name, *cells])


def pose(fix):
    """The nose, which is no good, and then the back."""
    return f"7,{fix.t},0.9,{fix.px[0]},{fix.px[1]},{0.01 if fix.is_bad else 0.99}"


DEEPLABCUT = side_by_side(
    [
        level("scorer", ["DLC_resnet50"] * 33),
        level("individuals", [name for name in NAMES for _ in range(6)] + ["single"] * 3),
        level("bodyparts", (["nose"] * 3 + ["back"] * 3) * 5 + ["gate"] * 3),
        level("coords", ["x", "y", "likelihood"] * 11),
    ],
    lambda fix: pose(fix) + ",1,2,1" * (fix.name == "dog"),
    SPOILT,
    step=25,
)
SLEAP = written(
    "track,frame_idx,instance.score,nose.x,nose.y,nose.score,back.x,back.y,back.score",
    lambda f: f"{f.name},{25 * f.t},0.9,{pose(f)}",
    SPOILT,
)
IDTRACKER = side_by_side(
    ["time," + ",".join(f"x{n},y{n}" for n in range(1, 6))],
    lambda f: "nan,nan" if f.is_bad else f"{f.px[0]},{f.px[1]}",
)
WIDE = side_by_side(
    ["time_s," + ",".join(f"{name} X (cm),{name} Y (cm)" for name in NAMES)],
    lambda f: f"{100 * f.x:.1f},{100 * f.y:.1f}",
)
MOT = "".join(
    f"{25 * f.t + 1},{f.number},{f.px[0] - f.number * f.t},{f.px[1] - 10},{2 * f.number * f.t},20,"
    f"{int(not f.is_bad)},-1,-1,-1\n"
    for f in SPOILT
)
FILES = {
    "Movebank": (
        written(
            "event-id,visible,timestamp,location-long,location-lat,manually-marked-outlier,"
            "sensor-type,individual-taxon-canonical-name,tag-local-identifier,"
            "individual-local-identifier,study-local-timestamp",
            lambda f: (
                f"{9000 + 5 * f.t + f.number},{str(not f.is_bad).lower()},{f.at}.000,{f.lon},"
                f"{f.lat},{'true' * f.is_bad},gps,"
                f"{'Canis familiaris' if f.name == 'dog' else 'Ovis aries'},T{f.number},"
                f"{f.name.replace('dog', 'Fly')},{f.at + HOURS}.000"
            ),
            SPOILT,
        ),
        {},
    ),
    "Vectronic": (
        written(
            "No;CollarID;UTC_Date;UTC_Time;LMT_Date;LMT_Time;Origin;ECEF_X [m];ECEF_Y [m];"
            "Latitude [°];Longitude [°];Height [m];DOP;FixType;Sats used",
            lambda f: (
                f"{f.t};{f.number}001;{f.at:%d.%m.%Y;%T};{f.at + HOURS:%d.%m.%Y;%T};Collar;1;2;"
                + f"{f.lat};{f.lon};310.2;1.4;".replace(".", ",")
                + ("No Fix;0" if f.is_bad else "val. GPS-3D;7")
            ),
            SPOILT,
        ).encode("cp1252"),
        {"dog": "5001"},
    ),
    "Lotek": (
        written(
            "Device Name, Device ID, Date & Time [GMT], Date & Time [Local], Latitude, Longitude, "
            "Altitude, Fix Status, DOP, Temp [C]",
            lambda f: (
                f", {f.number}, {f.at:%m/%d/%Y %T}, {f.at + HOURS:%m/%d/%Y %T}, "
                + ("0, 0, 0, No Sats" if f.is_bad else f"{f.lat}, {f.lon}, 9, 4 or more SV KF")
                + ", 1.2, 14"
            ),
        ),
        {"dog": "5"},
    ),
    "GPX by GDAL": (
        written(
            "X,Y,track_fid,track_seg_point_id,ele,time,name",
            lambda f: f"{f.lon},{f.lat},{f.number},{f.t},12,{f.at:%Y/%m/%d %T}+00,",
        ),
        {"coordinates": "degrees", "column": "agent=track_fid", "dog": "5"},
    ),
    "a logger with hemispheres": (
        written(
            "INDEX,TAG,DATE,TIME,LATITUDE,N/S,LONGITUDE,E/W,VALID",
            lambda f: (
                f"{f.t},{f.name},{f.at:%Y/%m/%d,%T},{120 - float(f.lat):.9f},S,"
                f"{3 - float(f.lon):.9f},W,{'NO FIX' if f.is_bad else 'SPS'}"
            ),
            SPOILT,
        ),
        {},
    ),
    "TrackMate": (
        written(
            "LABEL,ID,TRACK_ID,QUALITY,POSITION_X,POSITION_Y,POSITION_T,FRAME\n"
            "Label,Spot ID,Track ID,Quality,X,Y,T,Frame\n\n,,,(quality),(pixel),(pixel),(sec),",
            lambda f: (
                f"ID{5 * f.t + f.number},{5 * f.t + f.number},{f.number},3.5,"
                f"{f.px[0]},{f.px[1]},{f.t},{25 * f.t}"
            ),
        ),
        {"pixel_size": 0.05, "dog": "5"},
    ),
    "DeepLabCut": (DEEPLABCUT, VIDEO | {"body_part": "back"}),
    "DeepLabCut with an empty column": (
        DEEPLABCUT.replace("\n", ",\n"),
        VIDEO | {"body_part": "back"},
    ),
    "DeepLabCut with a body part for each animal": (
        side_by_side(
            [
                level("scorer", ["DLC"] * 15),
                level("bodyparts", [name for name in NAMES for _ in range(3)]),
                level("coords", ["x", "y", "likelihood"] * 5),
            ],
            lambda f: f"{f.px[0]},{f.px[1]},1",
            step=25,
        ),
        VIDEO | {"layout": "wide"},
    ),
    "SLEAP": (SLEAP, VIDEO | {"body_part": "back", "min_confidence": 0.2}),
    "idtracker.ai": (IDTRACKER, {"layout": "wide", "pixel_size": 0.05, "dog": "5"}),
    "a spreadsheet with animals side by side": (WIDE, {"layout": "wide"}),
    "the same with decimal commas": (WIDE.replace(",", ";").replace(".", ","), {"layout": "wide"}),
    "MOT": (MOT, VIDEO | {"layout": "mot", "dog": "5"}),
    "MOT with decimal commas": (
        MOT.replace(",", ";").replace(".", ","),
        VIDEO | {"layout": "mot", "dog": "5"},
    ),
}


@pytest.mark.parametrize(("content", "options"), FILES.values(), ids=FILES)
def test_an_exported_file_gives_the_walk(tmp_path, content, options):
    assert_is_the_walk(read_tracks(saved(tmp_path, content), **options))


FOLDERS = {
    "i-gotU": (
        "Date, Time, Latitude, Longitude, Altitude, Speed, Course, Type, Distance, Essential",
        lambda f: f"{f.at:%Y/%m/%d, %T}, {f.lat}, {f.lon}, 80.1, 3600, 37, -2, 1.0, 1",
        {},
    ),
    "CatLog": (
        "Name:CatLog\n--------\nDate, Time, Latitude, Longitude, Altitude, Satellites, HDOP, PDOP",
        lambda f: (
            f"{f.at:%m/%d/%Y,%T},{f.spoilt().lat},{f.spoilt().lon},80,{0 if f.is_bad else 6},1,2"
        ),
        {},
    ),
    "GPX, with one name for every track": (
        "type\ttime\tlatitude\tlongitude\tname",
        lambda f: f"T\t{f.at:%FT%TZ}\t{f.lat}\t{f.lon}\tACTIVE LOG",
        {},
    ),
    "TRex": (
        "frame,time,missing,X (cm),Y (cm),X#wcentroid (cm),Y#wcentroid (cm)",
        lambda f: (
            f"{25 * f.t},{f.t},"
            + ("1,inf,inf,inf,inf" if f.is_bad else f"0,{f.t},1,{100 * f.x},{1e4 - 100 * f.y}")
        ),
        {"column": {"x": "X#wcentroid (cm)", "y": "Y#wcentroid (cm)"}},
    ),
    "EthoVision": (
        '"Number of header lines:";"5"\n"Experiment";"Drive"\n\n'
        '"Trial time";"Recording time";"X center";"Y center";"Area"\n"s";"s";"cm";"cm";"cm²"',
        lambda f: (
            f"{f.t + 3};{f.t};" + ('"-";"-";"-"' if f.is_bad else f"{100 * f.x};{100 * f.y};9")
        ),
        {},
    ),
    "DeepLabCut": (
        f"scorer{',DLC' * 6}\nbodyparts{',nose' * 3}{',back' * 3}\ncoords{',x,y,likelihood' * 2}",
        lambda f: f"{25 * f.t},{pose(f.spoilt())}",
        VIDEO | {"body_part": "back"},
    ),
}


def save_each(folder, header, row, fixes=WALK):
    for name in NAMES:
        own = [fix for fix in fixes if fix.name == name]
        saved(folder, written(header, row, own), f"{name}.csv")
    return folder


@pytest.mark.parametrize(("header", "row", "options"), FOLDERS.values(), ids=FOLDERS)
def test_a_folder_with_a_file_for_each_animal_gives_the_walk(tmp_path, header, row, options):
    for litter in (".DS_Store", "._dog.csv", "~$dog.csv", "Thumbs.db"):
        saved(tmp_path, b"\0\5", litter)
    trajectory = read_tracks(save_each(tmp_path, header, row), **options)
    assert_is_the_walk(trajectory)
    assert trajectory.sheep_names == tuple(EWES)


def test_the_files_of_a_folder_share_a_clock(tmp_path):
    late = [fix for fix in WALK if fix.name != "dog" or fix.t >= 12]
    header, row, _ = FOLDERS["i-gotU"]
    save_each(tmp_path, header, row, late)
    saved(tmp_path, header, "flat battery.csv")
    summary = summarise(read_tracks(tmp_path))
    assert summary["repairs"]["before_arriving"] == 12
    assert summary["dog_behind_rear"] == pytest.approx(6, rel=1e-3)
    assert any("flat battery.csv" in note for note in summary["notes"])


def test_a_fault_in_a_folder_names_its_file(tmp_path):
    with pytest.raises(ValueError, match="no file in this folder"):
        read_tracks(tmp_path)
    save_each(tmp_path, "time;x;y", lambda f: f"{f.t};{f.x};{f.y}".replace(".", ","))
    for content, cause in {
        "time;x;y\n0;1,5;1\n\n1;here;1\n": "line 4: 'here'",
        "time;x;y\n0;1,5;1\n0;2;1\n": "line 3: 'ewe3' appears twice .* line 2 of 'ewe3.csv'",
        "time;x_cm;y_cm\n0;1;1\n": "line 1: the columns differ from those of 'dog.csv'",
    }.items():
        saved(tmp_path, content, "ewe3.csv")
        with pytest.raises(ValueError, match=r"ewe3\.csv, " + cause):
            read_tracks(tmp_path)


def test_separate_drives_in_a_folder_are_not_mixed(tmp_path):
    for name, fixes in {"a.csv": WALK, "b.csv": SPOILT}.items():
        saved(tmp_path, written("t,id,x,y", lambda f: f"{f.t},{f.name},{f.x},{f.y}", fixes), name)
    with pytest.raises(ValueError, match=r"b\.csv, line 28: .* twice .* of 'a\.csv'"):
        read_tracks(tmp_path)


@pytest.mark.parametrize(
    ("module", "limit", "most"),
    [(decoding, "MAX_TRACKS_BYTES", 600), (csv_file, "MAX_TRACKS_CELLS", 200)],
)
def test_a_folder_has_the_limits_of_one_file(tmp_path, monkeypatch, module, limit, most):
    save_each(tmp_path, "time,x,y", lambda f: f"{f.t},{f.x},{f.y}")
    monkeypatch.setattr(module, limit, most)
    with pytest.raises(ValueError, match=f"at most {most}"):
        read_tracks(tmp_path)


ASKED = {
    "a body part": (DEEPLABCUT, VIDEO, "--body-part: 'nose', 'back'\\.$"),
    "a body part that is there": (SLEAP, {"body_part": "tail"}, "--body-part: 'nose', 'back'"),
    "points or animals": (SLEAP, {}, "'nose', 'back'.* --layout wide.* --body-part"),
    "animals or points": (IDTRACKER, {}, "'1', '2'.* --layout wide"),
    "a frame rate": (SLEAP, {"body_part": "back"}, "--frame-rate"),
    "SLEAP's scale": (SLEAP, {"body_part": "back", "frame_rate": 25}, "--pixel-size"),
    "DeepLabCut's scale": (DEEPLABCUT, {"body_part": "back", "frame_rate": 25}, "--pixel-size"),
    "a layout": (MOT, {}, "--layout mot"),
    "a folder": ("time,lat,lon\n0,60,1\n", {}, "give the folder"),
    "one unit": (WIDE.replace("dog X (cm)", "dog X (m)"), {"layout": "wide"}, "'dog' has the col"),
    "both axes": (WIDE.replace("dog Y (cm)", "note"), {"layout": "wide"}, "'dog' has the columns"),
    "a number": (
        WIDE.replace("3500.0", "lost", 1),
        {"layout": "wide"},
        r"line 2: 'lost' in column 'ewe2 Y \(cm\)'",
    ),
}


@pytest.mark.parametrize(("content", "options", "cause"), ASKED.values(), ids=ASKED)
def test_what_an_export_leaves_open_is_asked_for(tmp_path, content, options, cause):
    with pytest.raises(ValueError, match=cause):
        read_tracks(saved(tmp_path, content), **options)


def test_a_goal_is_given_in_pixels_like_the_positions(tmp_path):
    goal = WALK[0]._replace(x=140, y=300)
    video = read_tracks(saved(tmp_path, SLEAP), **VIDEO, body_part="back", goal=goal.px)
    assert video.goal - video.sheep[0, 0] == pytest.approx([140 - 45, 300 - 30])


def test_the_options_for_a_video_leave_a_simulation_alone(tmp_path):
    both = read_many_tracks([saved(tmp_path, MOT), SAMPLE], **VIDEO, layout="mot")
    assert figures(both[str(SAMPLE)]) == figures(read_tracks(SAMPLE))


def test_the_command_takes_the_options(tmp_path, capsys):
    flags = "--body-part back --frame-rate 25 --pixel-size 0.05 --min-confidence 0.5 --json"
    path = str(saved(tmp_path, SLEAP.replace("track", "who")))
    assert main(["analyse", path, "--column", "agent=who", *flags.split()]) == 0
    assert json.loads(capsys.readouterr().out)[0]["cohesion"] == pytest.approx(5)
