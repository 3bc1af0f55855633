"""The stated limits. Each is checked where the input is read, and docs/limits.md lists them."""

from robsyn.errors import InputError

POLYNOMIAL_ORDER = 40
STATES = 200
PARAMETRIC_STATES = 100
CHANNELS = 20
DELAYED_CHANNELS = 8
DELAYED_STATES = 128
PERTURBED_CHANNELS = 12
DYNAMIC_PARAMETERS = 12
MU_ORDER = 40
TEMPLATE_GAINS = 40
COVER_ORDER = 12
DIAGONAL_LOOPS = 50
HULL_VERTICES = 64
SCORED_VERTICES = 2**20
LISTED_VERTICES = 2**16
KEPT_RUNS = 4_096
CONTROLLERS = 200
TABLE_ROWS = 10_000
STUDY_BYTES = 5_000_000
STUDY_VALUES = 400_000
MATRIX_ENTRIES = 100_000
NAME_LENGTH = 1_000
DATA_FILE_BYTES = 50_000_000
PLANT_SAMPLES = 2_000_000
EXPRESSION_DEPTH = 100
EXPRESSION_LENGTH = 20_000
SCHEDULE_STEPS = 1_000
CONTROLLER_SAMPLES = 200_000
DELAY_PERIODS = 5_000


def check_limit(what: str, size: int, limit: int) -> None:
    """Refuse a size past its limit, naming both."""
    if size > limit:
        raise InputError(f"{what} is {size:,}, above the limit of {limit:,}.")
