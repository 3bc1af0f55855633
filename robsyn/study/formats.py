"""The format numbers of study files and of results.json."""

from typing import Any

from robsyn.errors import InputError
from robsyn.models.numbers import whole_number

STUDY_FORMAT = 1
RESULTS_FORMAT = 2


def check_format(number: Any, what: str, newest: int) -> None:
    if whole_number(number, "format", least=1) > newest:
        raise InputError(
            f"{what} has format {number}, which is newer than the {newest} that this robsyn reads. Upgrade robsyn."
        )
