"""Writes the files of a run, all or none."""

import csv
import json
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import TextIO

import numpy as np

from robsyn.errors import InputError
from robsyn.proofs.certificate import Certificate
from robsyn.study.outcome import ControllerOutcome
from robsyn.study.stored import summary_to_json
from robsyn.study.summary import Summary
from robsyn.support.drafts import check_writable, replacing
from robsyn.support.progress import track

_RESERVED = re.compile(r"(?i)(con|prn|aux|nul|com\d|lpt\d)(\.|$)")
_FORMULA = re.compile(r"\s*[-=+@]|[\t\r\n]")
_ROWS_AT_ONCE = 4096


def file_names(names: Iterable[str]) -> dict[str, str]:
    """For each controller, a distinct name that is one harmless file name on every system."""
    stems: dict[str, str] = {}
    taken: set[str] = set()
    for name in names:
        plain = re.sub(r"[^\w.-]+|\.{2,}", "_", name).lstrip("._-")[:50].rstrip("._") or "controller"
        plain = f"_{plain}" if _RESERVED.match(plain) else plain
        stems[name] = _take(plain, taken)
    return stems


def _take(stem: str, taken: set[str]) -> str:
    """The stem, numbered if one that differs only in letter case is taken. It is added to those."""
    candidates = (stem if number == 1 else f"{stem}-{number}" for number in count(1))
    free = next(each for each in candidates if each.casefold() not in taken)
    taken.add(free.casefold())
    return free


def with_certificate_files(outcomes: Mapping[str, ControllerOutcome]) -> dict[str, ControllerOutcome]:
    """With the path of each certificate. The one on an unstable member serves the requirements that it refutes too."""
    stems, named = file_names(outcomes), dict(outcomes)
    taken = {stem.casefold() for stem in stems.values()}
    for name, outcome in outcomes.items():
        if (verification := outcome.verification) is None:
            continue
        files = {verification.certificate: f"certificates/{stems[name]}.json"} if verification.certificate else {}
        requirements = list(outcome.requirements)
        for index, each in enumerate(verification.requirements):
            if each.certificate:
                file = files.get(each.certificate) or f"certificates/{_take(f'{stems[name]}.{each.name}', taken)}.json"
                requirements[index] = replace(requirements[index], certificate=file)
        named[name] = replace(outcome, certificate=next(iter(files.values()), None), requirements=tuple(requirements))
    return named


def _certificates(outcome: ControllerOutcome) -> Iterator[tuple[str, Certificate]]:
    if verification := outcome.verification:
        files = [outcome.certificate, *(each.certificate for each in outcome.requirements)]
        certificates = [verification.certificate, *(each.certificate for each in verification.requirements)]
        yield from ((file, each) for file, each in zip(files, certificates, strict=True) if file and each)


def check_directory(directory: Path) -> None:
    """Refuse a place where results cannot be written, before any long work and without changing it."""
    try:
        for folder in (directory / "certificates", directory, *directory.absolute().parents):
            if folder.exists() and not folder.is_dir():
                raise InputError(f"Cannot write results into {directory}: {folder} is not a directory.")
        for name in ("report.html", "results.json", "scores.csv"):
            if (directory / name).is_dir():
                raise InputError(f"Cannot write results into {directory}: {name} is a directory there.")
        check_writable(next(folder for folder in (directory, *directory.absolute().parents) if folder.exists()))
    except OSError as error:
        raise InputError(f"Cannot write results into {directory}: {error.strerror}.") from None


def save_all(directory: Path, summary: Summary, report: str) -> Path:
    check_directory(directory)
    texts = {file: each.to_json() for o in summary.controllers.values() for file, each in _certificates(o)}
    texts |= {"report.html": report, "results.json": summary_to_json(summary)}
    try:
        (directory / "certificates").mkdir(parents=True, exist_ok=True)
        with replacing(directory, ["scores.csv", *texts], _earlier_certificates(directory)) as drafts:
            for file, text in texts.items():
                drafts[file].write_bytes(text.encode())
            with drafts["scores.csv"].open("w", encoding="utf-8-sig", newline="") as table:
                _write_scores(summary, table)
    except OSError as error:
        raise InputError(f"Cannot write results into {directory}: {error.strerror}.") from None
    return directory / "report.html"


def _earlier_certificates(directory: Path) -> list[str]:
    """Those that the last run wrote. Left in place, they would vouch for controllers that are gone."""
    with suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
        outcomes = json.loads((directory / "results.json").read_bytes())["controllers"].values()
        files = {each["certificate"] or "" for o in outcomes for each in (o, *o.get("requirements", ()))}
        return sorted(file for file in files if re.fullmatch(r"certificates/[\w.-]+\.json", file))
    return []


def _text_cell(text: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def _write_scores(summary: Summary, file: TextIO) -> None:
    """One row for each controller and plant tried."""
    swept = {name: o.verification.tried for name, o in summary.controllers.items() if o.verification}
    scores = list(dict.fromkeys(name for tried in swept.values() for name in tried.scores))
    parameters = next((tried.family.names for tried in swept.values()), ())
    taken = {"controller", "plant", *scores}
    writer = csv.writer(file)
    writer.writerow(["controller", "plant", *scores, *(f"parameter_{p}" if p in taken else p for p in parameters)])
    for name, tried in swept.items():
        cell = _text_cell(name)
        starts = range(0, len(tried), _ROWS_AT_ONCE)
        for start in track(starts, "Writing scores", len(starts)):
            points = tried.points(start, min(start + _ROWS_AT_ONCE, len(tried)))
            missing = np.full(len(points), None)
            columns = [tried.scores[s][start : start + len(points)] if s in tried.scores else missing for s in scores]
            rows = zip(*(column.tolist() for column in (*columns, *points.T)), strict=True)
            writer.writerows([cell, _text_cell(tried.label(number)), *row] for number, row in enumerate(rows, start))
