"""Decides a claim by D and G scalings, and by a search for a singular Delta wherever there are none."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from robsyn.exact.families import Ranges
from robsyn.exact.scalings import SCALINGS, ScaledCell, cells, failures, whole_cell
from robsyn.exact.scalings_loop import SCORES
from robsyn.exact.systems import Unsuitable
from robsyn.proofs.bounds import AT_THE_LIMIT
from robsyn.proofs.parametric import require_well_posed
from robsyn.proofs.question import STABLE, TOO_CLOSE, Finding, Question, undecided
from robsyn.proofs.screening import corners_and_inside, member_abscissae, refute_worst
from robsyn.proofs.structured.cover import Cover, Uncovered
from robsyn.proofs.structured.curves import in_own_time
from robsyn.proofs.structured.loops import UncertainLoop, lft_evidence, uncertain_loops
from robsyn.proofs.structured.members import reaches, refuted_by

MATRICES = "matrix", "state space"
_FEW_PARAMETERS = 3
# The share of the time for finding covers. The rest is for checking them.
_SEARCH_SHARE = 0.7
# How often one cell is covered again.
_MENDS = 8
# Without a stable M to search on, so many corners of the family are tried as witnesses.
_CORNERS = 64
# Where a member is within this share of breaking the claim, a failure to prove it is put down to that.
_NEAR = 1e-4
HIDDEN_POLE = (
    "The nominal loop is stable, but the plant's linear fractional form has an unstable pole that the plant has not. "
    "State the plant in state space."
)
ILL_POSED = "Some member makes the loop ill-posed or nearly so: its gain at infinite frequency cancels the feedback."
CONSERVATIVE = (
    "No D and G scalings exist at a frequency of {:.4g}, and no member was found that breaks the claim there. With "
    "several dynamic blocks, or a repeated one, scalings can fall short of mu."
)


def suits_scalings(question: Question) -> bool:
    claim = question.claim
    return not question.plant.has_delay and (claim is STABLE or bool(claim.premise.holds and claim.score in SCORES))


def prefers_scalings(question: Question) -> bool:
    """The polynomial theorems take no dynamic block, and their work grows exponentially with the parameters."""
    many = question.kind in MATRICES and len(question.plant.names) > _FEW_PARAMETERS
    return suits_scalings(question) and bool(many or question.plant.dynamic_blocks)


def is_untried(question: Question) -> bool:
    return suits_scalings(question) and not prefers_scalings(question)


@np.errstate(all="ignore")
def by_scalings(question: Question) -> Finding:
    try:
        loops = uncertain_loops(question)
    except Unsuitable as error:
        return undecided(f"No proof was tried, as {error}.")
    for loop in loops:
        if not loop.exact.is_stable:
            return (
                question.refuted([question.exact(loop.centre)]) or _unstable_corner(question) or undecided(HIDDEN_POLE)
            )
    peaks = (peak for loop in loops if question.claim is STABLE for peak in loop.peaks)
    if not question.plant.dynamic_blocks and any(reaches(peak) and peak.omega == math.inf for peak in peaks):
        require_well_posed(question)
    for loop in sorted(loops, key=lambda each: -max((peak.value.real for peak in each.peaks), default=0)):
        if found := refuted_by(loop, loop.peaks):
            return found
    searches = [_CoverSearch(loop) for loop in loops]
    # Mending costs one more check, and is seldom needed.
    for step in (_CoverSearch.find, _CoverSearch.mend):
        for search in searches:
            try:
                step(search)
            except Uncovered as stuck:
                return search.outcome(stuck)
        evidence = {"lft": lft_evidence(question), "covers": [search.cells for search in searches]}
        if finding := question.proved(SCALINGS, evidence, question.budget(), _in_words(question, searches)):
            return finding
    return _too_close(question)


def _unstable_corner(question: Question) -> Finding | None:
    if question.claim is not STABLE:
        return None
    points = question.plant.from_unit(corners_and_inside(question, _CORNERS, 0))
    return refute_worst(question, member_abscissae(question), points)


class _CoverSearch:
    """Where scalings fail, it looks for a witness: at the first failure, and then ever more seldom."""

    def __init__(self, loop: UncertainLoop) -> None:
        self.loop, self.question = loop, loop.question
        self.cells: list[dict[str, Any]] = []
        self.seen, self.failed = list(loop.peaks), 0
        self.witness: Finding | None = None

    @cached_property
    def _cover(self) -> Cover:
        cover = Cover(self.loop.response, self.question.deadline, self.question.budget(_SEARCH_SHARE), self._on_failure)
        cover.watch([peak.omega for peak in self.loop.peaks])
        return cover

    def find(self) -> None:
        self.cells = self._cover.cells(self.loop.exact.box) if self.loop.exact.blocks else []

    def mend(self) -> None:
        self._mend(self.cells, whole_cell(self.loop.exact), _MENDS)

    def _mend(self, cover: list[dict[str, Any]], whole: ScaledCell, tries: int) -> None:
        """Covers again each cell in which the check finds a frequency that the search stepped over."""
        for cell, omega in list(failures(self.loop.exact, cover, whole, self.question.budget())):
            low, high, fault = (math.inf if each is None else float(each) for each in (cell.low, cell.high, omega))
            if not tries:
                raise Uncovered(cell.box, fault)
            self._cover.budget = self.question.budget(_SEARCH_SHARE)
            self._cover.watch([fault])
            self._mend(parts := self._cover.cells(cell.box, low, high), cell, tries - 1)
            _replace(cover, cell, parts)

    def outcome(self, stuck: Uncovered) -> Finding:
        return self.witness or self._look(stuck.box, stuck.omega) or self._obstacle(stuck.omega)

    def _on_failure(self, box: Ranges, omega: float) -> None:
        self.failed += 1
        if math.isqrt(self.failed - 1) ** 2 == self.failed - 1 and self._look(box, omega):
            raise Uncovered(box, omega)

    def _look(self, box: Ranges, omega: float) -> Finding | None:
        self.seen += (found := self.loop.search.near(box, omega))
        self.witness = refuted_by(self.loop, found)
        return self.witness

    def _obstacle(self, omega: float) -> Finding:
        self.question.budget().check(1)
        if self.question.claim is STABLE and any(reaches(each) and each.omega == math.inf for each in self.seen):
            return undecided(ILL_POSED)
        if any(each.value.real > 1 - _NEAR for each in self.seen):
            return _too_close(self.question)
        return undecided(CONSERVATIVE.format(in_own_time(self.question, omega)))


def _replace(cover: list[dict[str, Any]], old: ScaledCell, parts: list[dict[str, Any]]) -> None:
    for index, cell in enumerate(cover):
        if cell.get("scalings") is old.scalings:
            cover[index : index + 1] = parts
            return
        for half in cell.get("halves", ()):
            _replace(half, old, parts)


def _too_close(question: Question) -> Finding:
    return undecided(TOO_CLOSE if question.claim is STABLE else AT_THE_LIMIT)


def _in_words(question: Question, searches: list[_CoverSearch]) -> str:
    loops = [(search.loop.exact, search.cells) for search in searches if search.cells]
    count = sum(1 for loop, cover in loops for _ in cells(loop, cover, whole_cell(loop)))
    claim = "every member is stable" if question.claim is STABLE else f"{question.claim} for every member"
    return (
        f"The nominal loop is stable, and D and G scalings on {count:,} cell{'s' * (count != 1)} keep mu below 1 at "
        f"every frequency, so {claim}. Each cell was checked rigorously."
    )
