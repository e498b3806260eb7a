import errno
import os
from pathlib import Path

import pytest

from shepherd_gym.core import files
from shepherd_gym.core.files import contents, write_text


@pytest.fixture
def target(tmp_path, monkeypatch):
    monkeypatch.setattr(files.time, "sleep", lambda seconds: None)
    (path := tmp_path / "results.csv").write_text("old")
    return path


def hold(monkeypatch, owner, name, times, code=errno.EACCES):
    """Refuse a call so many times, as Windows does while another program has the file open."""
    real, calls = getattr(owner, name), []

    def refusing(*arguments, **keywords):
        calls.append(arguments)
        if len(calls) <= times:
            raise OSError(code, os.strerror(code))
        return real(*arguments, **keywords)

    monkeypatch.setattr(owner, name, refusing)
    return calls


@pytest.mark.parametrize("code", [errno.EACCES, errno.EBUSY])
@pytest.mark.parametrize(("owner", "name"), [(os, "replace"), (os, "fsync"), (Path, "unlink")])
def test_a_file_that_is_held_for_a_moment_is_written(target, monkeypatch, owner, name, code):
    hold(monkeypatch, owner, name, 6, code)
    write_text(target, "new")
    assert [path.read_text() for path in target.parent.iterdir()] == ["new"]


def test_a_file_that_stays_held_is_named_and_kept(target, monkeypatch):
    hold(monkeypatch, os, "replace", 1000)
    with pytest.raises(PermissionError, match=r"another program has it open.*results\.csv"):
        write_text(target, "new")
    assert [path.read_text() for path in target.parent.iterdir()] == ["old"]


def test_a_full_disk_is_not_waited_for(target, monkeypatch):
    calls = hold(monkeypatch, os, "fsync", 1000, errno.ENOSPC)
    with pytest.raises(OSError, match="No space"):
        write_text(target, "new")
    assert len(calls) == 1


def test_only_litter_is_left_out_of_a_folders_contents(tmp_path):
    litter = [".DS_Store", "._run.json", "Thumbs.db", "Desktop.ini", ".directory", "~$results.csv"]
    for name in [*litter, ".~lock.results.csv#", ".partial-0a.zip", ".env", "Thumbs.db.txt"]:
        (tmp_path / name).touch()
    assert [path.name for path in contents(tmp_path)] == [".env", "Thumbs.db.txt"]
