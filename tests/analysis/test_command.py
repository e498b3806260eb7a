import json

from shepherd_gym.analysis import read_tracks, summarise
from shepherd_training.cli import main
from tests.analysis.tracks import SAMPLE, as_text, saved, wandering_rows

CLEAN = as_text(wandering_rows())


def test_json_has_an_object_for_each_file(tmp_path, capsys):
    own = str(saved(tmp_path, CLEAN.replace("dog", "Rex")))
    assert main(["analyse", own, str(SAMPLE), "--dog", "Rex", "--goal", "-5", "0", "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == [
        {"file": own, **summarise(read_tracks(own, dog="Rex", goal=(-5, 0)))},
        {"file": str(SAMPLE), **summarise(read_tracks(SAMPLE, goal=(-5, 0)))},
    ]


def test_the_table_shows_names_as_text_and_counts_repairs(tmp_path, capsys):
    rows = wandering_rows()
    del rows[12]
    path = saved(tmp_path, as_text(rows).replace("sheep01", "[red]\x1b[2Jewe"), "[bold]a.csv")
    assert main(["analyse", str(path)]) == 0
    shown = capsys.readouterr().out
    assert f"{summarise(read_tracks(path))['cohesion']:.3f}" in shown
    assert shown.count("[bold]a.csv") == 2
    assert r"[red]\x1b[2Jewe" in shown
    assert all(note in shown for note in read_tracks(path).notes)
    assert read_tracks(path).repairs["interpolated"] == 1


def test_one_bad_file_gives_one_line_and_no_output(tmp_path, capsys):
    bad = saved(tmp_path, CLEAN + "9,dog,here,1\n")
    assert main(["analyse", str(SAMPLE), str(bad), "--out", str(tmp_path / "plots")]) != 0
    shown = capsys.readouterr()
    assert (shown.out, shown.err.count("\n")) == ("", 1)
    assert "tracks.csv, line 62" in shown.err
    assert not (tmp_path / "plots").exists()
