"""Certificates: files from which a verdict can be checked again."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from robsyn.errors import InputError
from robsyn.exact import checker
from robsyn.exact.budget import TooCostly
from robsyn.exact.systems import Unsuitable
from robsyn.proofs.in_words import claim_in_words, subject_in_words
from robsyn.support.deadline import DEFAULT_TIME_LIMIT, Deadline, budget_of
from robsyn.support.files import PathLike, read_bytes, write_text

CERTIFICATE_BYTES = 30_000_000
CERTIFICATE_VALUES = 3_000_000
_LINE = 120


@dataclass(frozen=True, init=False)
class Certificate:
    """A plant, a controller, a verdict and its evidence, in exact numbers. `check_certificate` checks its file."""

    verdict: str
    theorem: str
    _text: str

    def __init__(self, content: dict[str, Any]) -> None:
        vars(self).update(verdict=content["verdict"], theorem=content["theorem"], _text=json.dumps(content))

    @property
    def content(self) -> dict[str, Any]:
        """A copy of what the file holds. The certificate itself cannot be changed."""
        return dict(json.loads(self._text))

    def to_json(self) -> str:
        return _laid_out(self.content, "") + "\n"

    def save(self, path: PathLike) -> Path:
        """Write the certificate as JSON, and return the path."""
        return write_text(path, self.to_json())

    def __repr__(self) -> str:
        return f"Certificate({self.verdict}, {self.theorem})"


def _laid_out(value: Any, indent: str) -> str:
    """JSON with short values, rows of numbers and subdivisions each on one line."""
    flat = json.dumps(value, allow_nan=False)
    inner = indent + "  "
    if len(flat) + len(indent) > _LINE and isinstance(value, dict):
        lines = [f"{inner}{json.dumps(key)}: {_laid_out(entry, inner)}" for key, entry in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if len(flat) + len(indent) > _LINE and isinstance(value, list) and isinstance(value[0], list | dict):
        return "[\n" + ",\n".join(inner + _laid_out(entry, inner) for entry in value) + f"\n{indent}]"
    return flat


@dataclass(frozen=True)
class CertificateCheck:
    """What a certificate claims, whether the claim holds, and if it does not, the reason as a sentence.

    Attributes
    ----------
    claim : str
        If it is valid, what holds with its controller, in words.
    subject : tuple of pairs of str
        If it is valid, a title and a short text for the plant, the controller and the loop, and for any score, weight
        and witness. Their numbers are rounded to six digits.
    """

    valid: bool
    verdict: str
    theorem: str
    reason: str = ""
    claim: str = ""
    subject: tuple[tuple[str, str], ...] = ()

    def __bool__(self) -> bool:
        return self.valid


def check_certificate(path: PathLike, time_limit: float = DEFAULT_TIME_LIMIT) -> bool:
    """Check a saved certificate again, from that file alone.

    Parameters
    ----------
    path : path
    time_limit : float
        Seconds that the check may take.

    Returns
    -------
    bool
        True if the file is unchanged and its verdict, "proved" or "refuted", follows from its evidence.

    Raises
    ------
    InputError
        If the file cannot be read, is not a certificate, has a newer format, or is past a limit on size or time.

    Examples
    --------
    >>> check_certificate(verify("1/(s - 1)", 2).certificate.save("loop.json"))
    True
    """
    return examine_certificate(path, time_limit).valid


def examine_certificate(path: PathLike, time_limit: float = DEFAULT_TIME_LIMIT) -> CertificateCheck:
    """The same as `check_certificate`, with what the file claims and why a check failed."""
    budget = budget_of(Deadline(time_limit).remaining)
    content = _content(path)
    verdict, theorem = (_printable(content.get(key)) for key in ("verdict", "theorem"))
    try:
        checker.check(content, budget)
    except Unsuitable as error:
        return CertificateCheck(False, verdict, theorem, f"The certificate is not valid: {error}.")
    except TooCostly as error:
        raise InputError(f"{path} could not be checked: {error}.") from None
    except RecursionError:
        raise InputError(f"{path} is not a certificate: it is nested too deeply.") from None
    return CertificateCheck(True, verdict, theorem, "", claim_in_words(content), subject_in_words(content))


def _printable(value: Any) -> str:
    return value[:80] if isinstance(value, str) and value.isprintable() else "?"


def _content(path: PathLike) -> dict[str, Any]:
    data = read_bytes(path, CERTIFICATE_BYTES)
    if sum(map(data.count, (b",", b"[", b"{"))) > CERTIFICATE_VALUES:
        raise InputError(f"{path} has more values than the limit of {CERTIFICATE_VALUES:,}.")
    try:
        content = json.loads(data, object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a certificate: it cannot be read as JSON ({error!s:.100}).") from None
    number = content.get("format") if isinstance(content, dict) else None
    if type(number) is not int or number < 1:
        raise InputError(f"{path} is not a certificate: it has no format number.")
    if number > checker.FORMAT:
        raise InputError(
            f"{path} has format {number!s:.20}, which is newer than this version of robsyn reads "
            f"(format {checker.FORMAT}). Upgrade robsyn to check it."
        )
    if not {"verdict", "evidence", "digest"} & set(content):
        raise InputError(f"{path} is not a certificate: it has no verdict and no evidence.")
    return dict(content)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A repeated key could show a reader one plant and the checker another."""
    content = dict(pairs)
    if len(content) < len(pairs):
        raise ValueError("a key is repeated")
    return content
