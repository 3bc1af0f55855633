import os
import signal
import stat
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from robsyn.errors import InputError
from robsyn.study.export import check_directory
from robsyn.support.drafts import replacing

EARLIER, LATER = {"a": "earlier", "b": "earlier", "stale": "earlier"}, {"a": "later", "b": "later"}
# Signals itself while it writes (step 0), or after one of the five moves.
INTERRUPTED_SAVE = """
import os, signal, sys
from pathlib import Path
from robsyn.support.drafts import replacing

number, step = map(int, sys.argv[2:])
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGHUP, signal.SIG_DFL)
steps, move = iter(range(99)), Path.replace

def count_step():
    if next(steps) == step:
        os.kill(os.getpid(), number)

Path.replace = lambda source, target: (move(source, target), count_step())
with replacing(Path(sys.argv[1]), ["a", "b"], ["stale"]) as drafts:
    drafts["a"].write_text("later")
    count_step()
    drafts["b"].write_text("later")
"""
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals or modes")


@pytest.fixture
def out(tmp_path):
    for name, text in EARLIER.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def contents(folder):
    return {path.name: path.read_text() if path.is_file() else "folder" for path in folder.iterdir()}


def save(folder):
    with replacing(folder, LATER, ["stale"]) as drafts:
        for name, text in LATER.items():
            drafts[name].write_text(text)


def interrupted_save(folder, number, step):
    command = [sys.executable, "-c", INTERRUPTED_SAVE, folder, str(int(number)), str(step)]
    return subprocess.run(command, stderr=subprocess.DEVNULL, timeout=60).returncode


@posix
@pytest.mark.parametrize("step", [0, 1, 3, 5])
@pytest.mark.parametrize("name", ["SIGTERM", "SIGINT", "SIGHUP"])
def test_a_signal_ends_the_process_with_one_whole_set_of_files(out, name, step):
    assert interrupted_save(out, getattr(signal, name), step) == -getattr(signal, name)
    assert contents(out) == (LATER if step else EARLIER)


@posix
@pytest.mark.parametrize("step", [0, 3])
def test_a_kill_loses_no_file_and_the_next_save_removes_its_draft(out, step):
    assert interrupted_save(out, signal.SIGKILL, step) == -signal.SIGKILL
    check_directory(out)
    assert [path.read_text() for path in out.rglob("*") if path.is_file()].count("earlier") == len(EARLIER)
    assert any(out.glob(".draft-*"))
    save(out)
    assert contents(out) == LATER


def test_a_draft_in_use_and_a_users_own_folder_stay(out):
    (out / ".draft-chapter1").mkdir()
    (out / ".draft-chapter1/notes.txt").write_text("mine")
    with replacing(out, ["c"]) as drafts:
        drafts["c"].write_text("slow")
        with ThreadPoolExecutor() as other:
            other.submit(save, out).result()
    assert contents(out) == LATER | {"c": "slow", ".draft-chapter1": "folder"}


def test_files_that_cannot_be_put_back_are_kept_and_named(out, monkeypatch):
    move = Path.replace

    def only_outwards(source, target):
        if target.parent == out:
            raise PermissionError(13, "Permission denied")
        return move(source, target)

    monkeypatch.setattr(Path, "replace", only_outwards)
    with pytest.raises(PermissionError, match=r"earlier files are now in .*\.draft-"):
        save(out)
    assert [path.read_text() for path in out.glob(".draft-*/earlier-*")] == list(EARLIER.values())


@posix
def test_a_draft_is_as_open_to_others_as_any_new_folder(out):
    """On Windows the mode 0o700 sets an ACL that would go with the files."""
    (out / "plain").mkdir()
    with replacing(out, ["a"]) as drafts:
        drafts["a"].touch()
        assert stat.S_IMODE(drafts["a"].parent.stat().st_mode) == stat.S_IMODE((out / "plain").stat().st_mode)


def test_an_unwritable_folder_is_tried_once(out, monkeypatch):
    """As on Windows, where `os.access` calls it writable and `tempfile` therefore tries name after name."""
    attempts = []

    def refuse(path, *arguments, **options):
        attempts.append(path)
        assert len(attempts) == 1
        raise PermissionError(13, "Access is denied")

    with monkeypatch.context() as windows:
        for name in ("open", "mkdir"):
            windows.setattr(os, name, refuse)
        windows.setattr("tempfile._os", type("nt", (), {**vars(os), "name": "nt"}))
        with pytest.raises(InputError, match="Access is denied"):
            check_directory(out / "results")
    assert contents(out) == EARLIER
