"""The interconnections of a question, and the members of its family that a Delta names."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from robsyn.exact.lft import Lft, read_lfts
from robsyn.exact.polynomials import rational
from robsyn.exact.scalings_loop import REAL, Interconnection, interconnections
from robsyn.models.lft.search import find_lft
from robsyn.models.numbers import shortest_decimal
from robsyn.proofs.question import GRACE, STABLE, Question, once
from robsyn.proofs.structured.response import BEYOND, BlockResponse
from robsyn.proofs.structured.search import TOGETHER, Search, Singular
from robsyn.support.arrays import Array, ComplexArray

# An imaginary part below this is rounding, in a block of size 1.
_REAL = 1e-6


@dataclass(frozen=True)
class UncertainLoop:
    """One interconnection of a question: that of one LFT, and of one part of the claim."""

    question: Question
    lft: Lft
    exact: Interconnection

    @cached_property
    def response(self) -> BlockResponse:
        return BlockResponse(self.exact)

    @cached_property
    def search(self) -> Search:
        return Search(self.response, self.question.random, self.question.deadline)

    @cached_property
    def peaks(self) -> list[Singular]:
        """The local maxima of mu that a search reaches, highest first."""
        return self.search.everywhere() if self.exact.blocks else []

    @property
    def centre(self) -> Array:
        size = sum(len(span) for _, span in self.exact.spans)
        return self.point(np.zeros((size, size), complex), 0.0)

    def point(self, delta: ComplexArray, omega: float) -> Array:
        """The member whose blocks have these values at j omega."""
        plant, reals = self.question.plant, []
        values = [np.zeros(block.shape, complex) for block in plant.dynamic_blocks]
        for block, (_, span) in zip(self.lft.blocks, self.exact.spans, strict=False):
            part = delta[span.start :, span.start :][: block.shape[0], : block.shape[1]]
            if block.dynamic:
                values[block.index] = part
            else:
                reals.append(rational(shortest_decimal(float(np.clip(part[0, 0].real, -1, 1)))))
        return plant.point_through(np.array([float(x) for x in self.lft.real_point(reals)]), omega, values)

    def realisable(self, found: Singular, aim: str = TOGETHER) -> Iterator[Singular]:
        """The same, as a real system can have it: at 0 and at infinity, such a system has no phase."""
        dynamic = [k for block, span in self.exact.spans[: len(self.lft.blocks)] if block.kind != REAL for k in span]
        if 0 < found.omega < math.inf or not dynamic:
            yield found
            return
        if found.omega == 0 and np.abs(found.delta[dynamic].imag).max() < _REAL:
            yield found
        grid = self.response.grid
        inside = replace(found, omega=grid[0] / BEYOND if found.omega == 0 else grid[-1] * BEYOND)
        yield self.search.refined(inside, aim, moving=False) or inside


def stated_claim(question: Question) -> Any:
    return None if question.claim is STABLE else question.statement["claim"]


def lft_evidence(question: Question) -> dict[str, Any]:
    if find_lft not in question.of_loop:
        question.of_loop[find_lft] = find_lft(question.stated, question.budget(least=GRACE))
    return dict(question.of_loop[find_lft])


@once
def lfts(question: Question) -> list[Lft]:
    return read_lfts(question.stated, lft_evidence(question), question.budget(least=GRACE))


@once
def uncertain_loops(question: Question) -> list[UncertainLoop]:
    """In the order in which the checker takes them. Raises Unsuitable or TooCostly where there are none."""
    budget = question.budget(least=GRACE)
    return [
        UncertainLoop(question, lft, loop)
        for lft in lfts(question)
        for loop in interconnections(lft, question.feedback, stated_claim(question), budget)
    ]
