"""Reading files within a size limit, and writing them whole or not at all."""

import os
import uuid
from pathlib import Path

from robsyn.errors import InputError
from robsyn.support.signals import signals_held

PathLike = str | os.PathLike[str]


def read_bytes(path: PathLike, limit: int) -> bytes:
    """The content of a regular file of at most `limit` bytes."""
    try:
        if Path(path).exists() and not Path(path).is_file():
            raise InputError(f"{path} is not a file.")
        with open(path, "rb") as file:
            content = file.read(limit + 1)
    except InputError:
        raise
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"Cannot read {path}: {getattr(error, 'strerror', None) or error}.") from None
    if len(content) > limit:
        raise InputError(f"{path} is larger than the limit of {limit / 1e6:g} MB.")
    return content


def write_text(path: PathLike, text: str | bytes) -> Path:
    """Replace the file in one step, so that a failure leaves the earlier one whole."""
    target = Path(path)
    draft = target.parent / f".{uuid.uuid4().hex}.tmp"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with signals_held():
            try:
                draft.write_bytes(text.encode() if isinstance(text, str) else text)
                draft.replace(target)
            finally:
                draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {target}: {error.strerror}.") from None
    return target


def write_new_text(path: Path, text: str | bytes) -> Path:
    """The same, for a file that must not be there yet."""
    if os.path.lexists(path):
        raise InputError(f"{path} exists already, and stays as it is. Choose another file name.")
    return write_text(path, text)
