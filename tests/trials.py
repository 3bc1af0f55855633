"""The size of a seeded trial: a quick slice under ``make test``, and the whole of it under ``make trials``."""

import os


def count(quick, whole):
    return whole if os.environ.get("ROBSYN_TRIALS") else quick
