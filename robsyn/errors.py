"""The errors that robsyn raises."""

import difflib
from collections.abc import Collection, Iterable


class RobsynError(Exception):
    """Base of every error that robsyn raises on purpose."""


class InputError(RobsynError, ValueError):
    """What the user gave is wrong. The message names the field and the cause."""


class RunTooLong(InputError):
    """Not even one run ended in time."""


class DesignError(RobsynError, RuntimeError):
    """No controller was found. The message says why, and what to change."""


def unknown_name(kind: str, name: object, known: Iterable[str]) -> InputError:
    """An error for a name that is not among the known ones, which suggests the nearest."""
    by_folded = {option.casefold(): option for option in known}
    shown = str(name)[:80]
    message = f"Unknown {kind} {shown!r}."
    for nearest in difflib.get_close_matches(shown.casefold(), by_folded, n=1, cutoff=0.5):
        message += f" Did you mean {by_folded[nearest]!r}?"
    if 0 < len(by_folded) <= 40:
        message += f" Choose from: {', '.join(by_folded.values())}."
    return InputError(message)


def lower_case_choice(kind: str, name: object, known: Collection[str]) -> str:
    """The name in lower case, which must be among the known ones."""
    if not isinstance(name, str) or name.lower() not in known:
        raise unknown_name(kind, name, known)
    return name.lower()
