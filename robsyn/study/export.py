"""Writes the files of a run, all or none."""

import csv
import json
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import TextIO

import numpy as np

from robsyn.errors import InputError
from robsyn.study.stored import summary_to_json
from robsyn.study.summary import Summary
from robsyn.support.drafts import check_writable, replacing
from robsyn.support.progress import track

_RESERVED = re.compile(r"(?i)(con|prn|aux|nul|com\d|lpt\d)(\.|$)")
_ROWS_AT_ONCE = 4096


def file_names(names: Iterable[str]) -> dict[str, str]:
    """For each controller, a distinct name that is one harmless file name on every system."""
    stems: dict[str, str] = {}
    for name in names:
        plain = re.sub(r"[^\w.-]+|\.{2,}", "_", name).lstrip("._-")[:50].rstrip("._") or "controller"
        plain = f"_{plain}" if _RESERVED.match(plain) else plain
        taken = {stem.casefold() for stem in stems.values()}
        candidates = (plain if number == 1 else f"{plain}-{number}" for number in range(1, len(stems) + 2))
        stems[name] = next(stem for stem in candidates if stem.casefold() not in taken)
    return stems


def certificate_files(summary: Summary) -> dict[str, str]:
    """The path of each controller's certificate, from the directory of the results."""
    stems, outcomes = file_names(summary.controllers), summary.controllers.items()
    return {
        name: f"certificates/{stems[name]}.json"
        for name, o in outcomes
        if o.verification and o.verification.certificate
    }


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
    certificates = certificate_files(summary)
    texts = {}
    for name, file in certificates.items():
        if (verification := summary[name].verification) and verification.certificate:
            texts[file] = verification.certificate.to_json()
    texts |= {"report.html": report, "results.json": summary_to_json(summary, certificates)}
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
        return [file for o in outcomes if re.fullmatch(r"certificates/[\w.-]+\.json", file := o["certificate"] or "")]
    return []


def _write_scores(summary: Summary, file: TextIO) -> None:
    """One row for each controller and plant tried."""
    swept = {name: o.verification.tried for name, o in summary.controllers.items() if o.verification}
    scores = list(dict.fromkeys(name for tried in swept.values() for name in tried.scores))
    parameters = next((tried.family.names for tried in swept.values()), ())
    taken = {"controller", "plant", *scores}
    writer = csv.writer(file)
    writer.writerow(["controller", "plant", *scores, *(f"parameter_{p}" if p in taken else p for p in parameters)])
    for name, tried in swept.items():
        # A spreadsheet would run a cell that starts like a formula.
        cell = f"'{name}" if re.match(r"\s*[-=+@]|[\t\r\n]", name) else name
        starts = range(0, len(tried), _ROWS_AT_ONCE)
        for start in track(starts, "Writing scores", len(starts)):
            points = tried.points(start, min(start + _ROWS_AT_ONCE, len(tried)))
            missing = np.full(len(points), None)
            columns = [tried.scores[s][start : start + len(points)] if s in tried.scores else missing for s in scores]
            rows = zip(*(column.tolist() for column in (*columns, *points.T)), strict=True)
            writer.writerows([cell, tried.label(number), *row] for number, row in enumerate(rows, start))
