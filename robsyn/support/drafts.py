"""Replaces several files of a directory together: they are written in a draft folder, and then moved in.

`tempfile` will not do on Windows. There it retries almost for ever in a folder that cannot be written, and it gives
its folders an owner-only ACL, which files keep when they are moved out.
"""

import re
import shutil
import sys
import uuid
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from robsyn.support.signals import cleanup_before_exit, signals_held

_FOLDER = re.compile(r"\.draft-\w{8}")
_CONTENT = re.compile(r"lock|\d+|earlier-\d+(-.+)?")


@contextmanager
def replacing(directory: Path, files: Collection[str], obsolete: Collection[str] = ()) -> Iterator[dict[str, Path]]:
    """Yields where to write each file. Then all are moved in and the `obsolete` removed, or nothing changes."""
    with cleanup_before_exit(), _draft_folder(directory) as folder:
        drafts = {file: folder / str(number) for number, file in enumerate(files)}
        yield drafts
        with signals_held():
            _move_in(directory, folder, drafts, obsolete)
    _remove_abandoned(directory)


def check_writable(directory: Path) -> None:
    """Raises OSError unless a draft can be made there."""
    with signals_held(), _draft_folder(directory):
        pass


@contextmanager
def _draft_folder(directory: Path) -> Iterator[Path]:
    folder = directory / f".draft-{uuid.uuid4().hex[:8]}"
    folder.mkdir()
    try:
        with (folder / "lock").open("ab") as file:
            _lock(file)
            yield folder
    finally:
        with signals_held():
            # Earlier files that could not be put back exist nowhere else.
            if not any(folder.glob("earlier-*")):
                shutil.rmtree(folder, ignore_errors=True)


def _move_in(directory: Path, folder: Path, drafts: dict[str, Path], obsolete: Collection[str]) -> None:
    """If one file cannot be replaced, as when a spreadsheet locks it, all are put back."""
    earlier = [directory / file for file in dict.fromkeys([*drafts, *obsolete]) if (directory / file).is_file()]
    set_aside = [(file, folder / f"earlier-{number}-{file.name}") for number, file in enumerate(earlier)]
    moves = set_aside + [(draft, directory / file) for file, draft in drafts.items()]
    for done, (source, target) in enumerate(moves):
        try:
            source.replace(target)
        except OSError as error:
            for moved_from, moved_to in reversed(moves[:done]):
                with suppress(OSError):
                    moved_to.replace(moved_from)
            if any(file.exists() for _, file in set_aside):
                raise OSError(error.errno, f"{error.strerror}. Some earlier files are now in {folder}") from None
            raise
    for _, file in set_aside:
        with suppress(OSError):
            file.unlink()


def _remove_abandoned(directory: Path) -> None:
    """Removes the drafts of runs that were killed. A run that is alive holds its lock."""
    for folder in directory.glob(".draft-*"):
        with suppress(OSError):
            if _FOLDER.fullmatch(folder.name) and all(_CONTENT.fullmatch(file.name) for file in folder.iterdir()):
                with (folder / "lock").open("ab") as file:
                    abandoned = _lock(file)
                if abandoned:
                    shutil.rmtree(folder)


def _lock(file: BinaryIO) -> bool:
    """Takes a lock that ends with the file or the process. False if it is taken, or the file system has no locks."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True
