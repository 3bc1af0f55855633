"""A controller from saved results, held against the certificate of its verdict."""

import json
from contextlib import suppress
from pathlib import Path

from robsyn import limits
from robsyn.errors import InputError
from robsyn.export.subject import Export
from robsyn.models.statement import describe_system
from robsyn.study.stored import read_summary
from robsyn.support.files import read_bytes


def saved_subject(file: Path, name: str) -> Export:
    summary = read_summary(file)
    subject = Export.of(outcome := summary[name], study=summary.title, controller=name)
    if outcome.certificate and (certificate := file.parent / outcome.certificate).is_file():
        with suppress(ValueError, LookupError, TypeError, RecursionError):
            content = json.loads(read_bytes(certificate, limits.DATA_FILE_BYTES))
            if not subject.controller.dt or _is_about(content, subject, outcome.status):
                return subject
        raise InputError(
            f"{certificate} does not give this verdict on the controller in {file.name}, so one of them was changed. "
            "Run the study again."
        )
    return subject


def _is_about(content: dict[str, object], subject: Export, status: str) -> bool:
    stated = content["controller"], float(str(content["period"])), content["verdict"]
    return stated == (describe_system(subject.controller), subject.controller.dt, status)
