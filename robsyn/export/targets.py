"""The forms in which a controller can be exported."""

from robsyn.design.result import Design
from robsyn.errors import InputError, lower_case_choice
from robsyn.export.c99 import c_source
from robsyn.export.matlab import mat_file
from robsyn.export.structured_text import function_block
from robsyn.export.subject import Export, identifier
from robsyn.models.accepted import ControllerLike
from robsyn.models.coerce import PlantLike
from robsyn.models.scenario import Scenario
from robsyn.study.outcome import ControllerOutcome
from robsyn.verification.result import Verification

LANGUAGES = {"c": c_source, "structured_text": function_block}


def export(
    controller: ControllerLike | Design | Verification | ControllerOutcome,
    to: str,
    name: str = "loop",
    scenario: Scenario | None = None,
    plant: PlantLike | None = None,
) -> str:
    """The source code of a discrete controller, which takes the same steps as `simulate`.

    Parameters
    ----------
    controller
        The result of `verify` or `verify_lft`, or an entry of a study's results: the code then has the verdict, the
        scenario's limits and anti-windup, and the operating point of a nonlinear plant. Or a discrete system or
        `Design`, which is marked as not verified.
    to : {"c", "structured_text"}
        One file of C99, or a function block of IEC 61131-3.
    name : str
        C gets `name_state`, `name_init` and `name_step`, and structured text the block `name_fb`. Only ASCII letters
        and digits are kept, joined by underscores, up to 25 characters.
    scenario : Scenario, optional
        For a system or a design: its limits and anti-windup, and where a nonlinear plant starts.
    plant : NonlinearPlant, optional
        For a system or a design: the plant whose operating input is added to the controller's output.

    Returns
    -------
    str

    Raises
    ------
    InputError
        If the controller is continuous, not causal or not linear, or the language is unknown.

    Examples
    --------
    >>> code = export(PID(2, 0.25).sample(0.1, "tustin"), "c", name="loop")
    >>> "double loop_step(loop_state *state, double r, double y)" in code
    True
    """
    if isinstance(to, str) and to.lower() == "mat":
        raise InputError("A MAT-file is not text. Write it with: robsyn export RESULTS NAME --to mat")
    if not isinstance(name, str):
        raise InputError(f"name must be text, not {type(name).__name__}.")
    write = LANGUAGES[lower_case_choice("language", to, LANGUAGES)]
    return write(Export.of(controller, scenario, plant, name=name), identifier(name))


def exported(subject: Export, to: str, name: str) -> str | bytes:
    """The content of a file in one of the languages, or of a MAT-file."""
    target = lower_case_choice("target", to, [*LANGUAGES, "mat"])
    return mat_file(subject) if target == "mat" else LANGUAGES[target](subject, identifier(name))
