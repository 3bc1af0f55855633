"""The words that the report and the terminal use for scores and verdicts."""

from collections.abc import Sequence

from robsyn.models.scenario import Scenario, Schedule
from robsyn.models.units import UnitNames, with_unit
from robsyn.proofs.witness import NAMED_PARAMETERS
from robsyn.study.outcome import ControllerOutcome, RequirementOutcome
from robsyn.support.display import shown

_LISTED_STEPS = 8

# In the order of the report's table.
SCORE_TITLES = {
    "iae": "IAE",
    "ise": "ISE",
    "itae": "ITAE",
    "overshoot": "Overshoot, %",
    "undershoot": "Undershoot, %",
    "rise_time": "Rise time, 10 to 90 %",
    "settling_time": "Settling, to 2 %",
    "steady_error": "Steady error",
    "peak_control": "Peak control",
    "load_iae": "Load IAE",
    "load_ise": "Load ISE",
    "load_peak": "Load peak",
    "ms": "Ms",
    "mt": "Mt",
    "gain_margin": "Gain margin, factor",
    "phase_margin": "Phase margin, degrees",
    "disk_margin": "Disk margin",
    "delay_margin": "Delay margin",
    "ms_input": "Ms at the input",
    "mt_input": "Mt at the input",
    "gain_margin_input": "Gain margin at the input, factor",
    "phase_margin_input": "Phase margin at the input, degrees",
    "disk_margin_input": "Disk margin at the input",
    "delay_margin_input": "Delay margin at the input",
    "hinf_norm": "H∞ norm",
    "h2_norm": "H2 norm",
    "abscissa": "Rightmost pole, growth rate",
}

STATUS_SENTENCES = {
    "proved": "It is proved to stabilise every plant of the family.",
    "refuted": "It is refuted: at least one plant of the family is unstable with it.",
    "sampled": "Its stability was only sampled, not proved.",
    "failed": "The method found no controller.",
}


def score_title(score: str, units: UnitNames) -> str:
    return with_unit(SCORE_TITLES[score], units.of_score(score))


def short_title(score: str, units: UnitNames) -> str:
    """For a narrow column."""
    name, _, rest = SCORE_TITLES[score].partition(", ")
    return with_unit(name, rest if rest in ("%", "degrees") else units.of_score(score))


def failures_in_words(failures: Sequence[str]) -> str:
    """With each score's title where a sentence starts with its key."""
    parts = (failure.partition(" must be ") for failure in failures)
    return " ".join(
        f"{SCORE_TITLES.get(key, key).split(',')[0] if verb else key}{verb}{rest}" for key, verb, rest in parts
    )


def in_a_sentence(score: str) -> str:
    """A score's name without its unit, and in lower case unless it is an abbreviation."""
    first, *rest = SCORE_TITLES[score].split(",")[0].split()
    return " ".join([first.lower() if len(first) > 2 and first.istitle() else first, *rest])


def requirements_met(outcome: ControllerOutcome) -> str:
    """What is known of the requirements of a controller that passes."""
    sampled = [in_a_sentence(each.name) for each in outcome.requirements if each.status != "proved"]
    if not outcome.passed or not outcome.requirements:
        return ""
    if not sampled:
        return "Every requirement is proved for the whole family."
    if len(sampled) == len(outcome.requirements):
        return "It meets every requirement on the plants tried, but none is proved."
    names = " and ".join(filter(None, [", ".join(sampled[:-1]), sampled[-1]]))
    return f"What is required of {names} is met on the plants tried, and the rest is proved for the whole family."


def reason(required: RequirementOutcome) -> str:
    """Why a requirement has its status, with the witness where the explanation does not name it."""
    unnamed = len(required.witness or ()) > NAMED_PARAMETERS
    return required.explanation + f" That member has {shown(required.witness, 6)}." * unnamed


def scenario_in_words(scenario: Scenario, units: UnitNames) -> str:
    """What follows "The scenario" in a sentence."""

    def steps(schedule: Schedule) -> str:
        words = [f"{shown(value, 6)} from time {shown(time, 6)}" for time, value in schedule.steps[:_LISTED_STEPS]]
        return ", ".join(words + ["…"] * (len(schedule.steps) > _LISTED_STEPS))

    if isinstance(scenario.setpoint, Schedule):
        setpoints = f"set-point {steps(scenario.setpoint)}"
    else:
        setpoints = "; ".join(f"{name} set to {steps(each)}" for name, each in scenario.setpoint.items())
    others = {"limits on the input": scenario.limits, "noise": scenario.noise, "a start at": scenario.start}
    parts = [
        setpoints or "set-points of 0",
        *(f"{words} {shown(value, 6)}" for words, value in others.items() if value),
    ]
    parts += ["anti-windup"] * bool(scenario.limits and scenario.anti_windup)
    parts += [f"changes of {', '.join(scenario.changes)}"] * bool(scenario.changes)
    return f"lasts {shown(scenario.duration, 6)} {units.time}".strip() + f", with {'; '.join(parts)}"
