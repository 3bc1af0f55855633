"""The report's tables."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from robsyn.loops.response.transients import NO_OFFSET
from robsyn.loops.scores import badness
from robsyn.models.units import UnitNames
from robsyn.report.subject import Subject
from robsyn.report.wording import SCORE_TITLES, in_a_sentence, score_title
from robsyn.study.outcome import RequirementOutcome
from robsyn.support.display import shown, shown_range
from robsyn.verification.result import Verification

LISTED_PLANTS = 300
_CELL_LETTERS = 600
_GAINS = ("kp", "ki", "kd", "tf")


@dataclass(frozen=True)
class TextTable:
    """Rows of text. The rows whose numbers are in `flagged` stand out. `below` has small print, by row and column."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    flagged: Sequence[int] = ()
    below: Mapping[tuple[int, int], str] = field(default_factory=dict)


def _table(title: str, header: Sequence[str], rows: Sequence[Sequence[Any]], flagged: Sequence[int] = ()) -> TextTable:
    return TextTable(title, header, [[shown(cell, 5) for cell in row] for row in rows], flagged)


def score_table(verification: Verification, requirements: Sequence[RequirementOutcome], units: UnitNames) -> TextTable:
    required = {requirement.name: requirement for requirement in requirements}
    rows: list[list[Any]] = []
    brackets = {}
    names = _listed_scores(verification, required)
    for name in names:
        values = verification.scores[name]
        if name == "steady_error" and name not in required:
            values = np.where(values < NO_OFFSET, 0, values)
        worst, best = verification.tried.worst(name), badness(name, values).argmin()
        where = verification.tried.label(worst) if values[worst] != values[best] else "all"
        limit = f"{required[name].bound}: {required[name].status_in_words}" if name in required else ""
        if name in required and (bracket := required[name].bracket):
            brackets[len(rows), 1] = shown_range(*bracket)
        rows.append([score_title(name, units), values[worst], limit, values[0], values[best], where])
    missed = [index for index, name in enumerate(names) if name in required and not required[name].met]
    title, header = "Scores among the plants tried", ["Score", "Worst found", "Required", "Nominal", "Best", "Worst at"]
    if len(verification.tried) == 1:
        title, header = "Scores", ["Score", "Value", "Required"]
    kept = [index for index, heading in enumerate(header) if required or heading != "Required"]
    header, *rows = ([row[index] for index in kept] for row in (header, *rows))
    return replace(_table(title, header, rows, missed), below=brackets)


def _listed_scores(verification: Verification, required: Collection[str]) -> list[str]:
    """Those that are required come first. In a single loop, a peak at the input repeats that at the output."""
    repeats = ("ms_input", "mt_input") if verification.tried.family.shape == (1, 1) else ()
    usual = (
        name for name in SCORE_TITLES if name not in repeats or name.removesuffix("_input") not in verification.scores
    )
    return [name for name in dict.fromkeys([*required, *usual]) if name in verification.scores]


def worst_plant_table(subject: Subject) -> TextTable | None:
    """The witness if there is one, and else the plant with the worst ranking score."""
    verification, family = subject.verification, subject.verification.tried.family
    if family.size == 1:
        return None
    worst = verification.worst(subject.telling_score)
    title = f"The plant with the worst {in_a_sentence(worst.name)}: {worst.label}"
    values, system = worst.parameters, worst.plant
    if verification.witness is not None:
        title, values, system = "The unstable plant", verification.witness.parameters, verification.witness.plant
    point = verification.witness.point if verification.witness else worst.point
    if family.dynamic_blocks and not family.ranges:
        return _table(title, ["Parameter", "Value"], list(family.in_words(point, 6).items()))
    if family.ranges:
        rows = [[name, shown(values[name], 8), *bounds] for name, bounds in family.ranges.items()]
        in_words = family.in_words(point, 6)
        rows += [[block.name, in_words.get(block.name, ""), "", ""] for block in family.dynamic_blocks]
        return _table(title, ["Parameter", "Value", "Low", "High"], rows)
    rows = [[name, value] for name, value in values.items()] + [list(pair) for pair in coefficients(system)]
    return _table(title, ["Parameter", "Value"], rows)


def coefficients(system: Any) -> list[tuple[str, str]]:
    """A small system's polynomials or matrices as text; results.json and the certificates hold larger ones."""
    delay = [("delay", shown(np.asarray(system.delay).tolist(), 8))] if hasattr(system, "delay") else []
    delay += [("dt", shown(system.dt, 8))] if getattr(system, "dt", 0) else []
    system = getattr(system, "sys", system)
    if hasattr(system, "A"):
        small = system.nstates <= 6 and system.D.size <= 36
        matrices = [(name, shown(getattr(system, name).tolist(), 6)) for name in "ABCD" if getattr(system, name).size]
        return (matrices if small else [("states", str(system.nstates))]) + delay
    if hasattr(system, "num") and system.issiso():
        return [
            (name, shown(np.asarray(getattr(system, name)[0][0], float).tolist(), 8)) for name in ("num", "den")
        ] + delay
    return []


def design_table(parameters: Mapping[str, Any]) -> TextTable | None:
    """What the method reports, but for the gains, which stand with the controller."""
    rows = [
        [name.replace("_", " "), shown(value.tolist() if isinstance(value, np.ndarray) else value, 6)[:_CELL_LETTERS]]
        for name, value in parameters.items()
        if name.partition("[")[0] not in _GAINS
    ]
    return TextTable("Settings and figures of the design", ["Name", "Value"], rows) if rows else None


def norm_table(norms: dict[str, float]) -> TextTable | None:
    rows = [
        [SCORE_TITLES[f"{n}_norm"], norms[f"{n}_norm"], norms[f"{n}_bound"]]
        for n in ("hinf", "h2")
        if norms.get(f"{n}_bound", np.inf) < np.inf
    ]
    return _table("Norms of the loop that was designed for", ["Norm", "Measured", "Bound"], rows) if rows else None


def plant_table(subject: Subject) -> TextTable | None:
    tried = subject.tried
    if not 1 < len(tried) <= LISTED_PLANTS:
        return None
    usual = ("iae", "ise", "overshoot", "ms", "hinf_norm", "h2_norm", "abscissa")
    names = [name for name in dict.fromkeys([*subject.asked, *usual]) if name in tried.scores]
    rows = [[tried.label(number), *(tried.scores[name][number] for name in names)] for number in range(len(tried))]
    return _table(f"The scores of all {len(tried)} plants", ["Plant", *(SCORE_TITLES[name] for name in names)], rows)
