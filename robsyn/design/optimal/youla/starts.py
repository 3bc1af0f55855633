"""Controllers of at most the plant's order, from which to polish. Truncation can harm the loop, or destabilise it."""

from collections.abc import Iterator
from typing import NamedTuple

from robsyn.design.optimal.problem import Problem
from robsyn.design.optimal.youla.convex import Minimum
from robsyn.design.optimal.youla.cost import Cost
from robsyn.design.optimal.youla.grid import Response
from robsyn.design.optimal.youla.polish import ScannedLoop, polished, survey
from robsyn.design.optimal.youla.reduction import ranked_states, truncated
from robsyn.models.realisation import Realisation
from robsyn.support.deadline import Deadline

# A truncation that raises the penalised cost by less than this factor needs no rival.
_HARMLESS = 1.1
# How many stable truncations are compared.
_ORDERS = 8
# Stepwise truncation begins this many states above the plant's order, and polishes for this many rounds at each step.
_SPARE_STATES, _ROUNDS = 4, 3
_LEAST_RHO = 10.0


class Start(NamedTuple):
    """A controller, its penalised cost, and the weight of the penalties with which to begin."""

    survey: ScannedLoop
    value: float
    rho: float


class Starts:
    """The starts for one scaled problem, judged by the penalties of its convex minimum."""

    def __init__(self, problem: Problem, minimum: Minimum, deadline: Deadline) -> None:
        self._problem, self._minimum, self._deadline = problem, minimum, deadline
        self.plant = Response(problem.plant.system)

    def offered(self, optima: list[Realisation], guides: list[Realisation]) -> Iterator[Start]:
        """The most promising first, from the convex problem's controllers and from those that guided it."""
        problem, found = self._problem, list[Start]()
        for controller in optima:
            found += self._truncations(controller, problem.plant.order, _ORDERS)
            if any(map(self._is_harmless, found)):
                break
        # Where truncation does much harm, a controller that has the plant's order already is the better start.
        for guide in guides:
            finite = not any(problem.close(problem.plant, guide).D[channel].any() for channel in problem.h2)
            found += [start] if finite and (start := self._start(guide)) else []
        found.sort(key=lambda start: start.value)
        yield from found[:1]
        yield from self._stepwise(optima[0])
        yield from found[1:2]

    def _stepwise(self, controller: Realisation) -> Iterator[Start]:
        """The result of removing one state at a time, and polishing what is left before the next."""
        order = self._problem.plant.order + _SPARE_STATES
        while found := self._truncations(controller, order, 2):
            start = min(found, key=lambda start: start.value)
            if start.survey.controller.order <= self._problem.plant.order:
                yield start
                return
            *_, controller = polished(self._problem, self.plant, start.survey, start.rho, self._deadline, _ROUNDS)
            order = controller.order - 1

    def _truncations(self, controller: Realisation, order: int, count: int) -> list[Start]:
        ranked, found = ranked_states(self._problem, self._problem.plant, controller), list[Start]()
        for kept in range(min(order, ranked.order), 0, -1):
            if self._deadline.expired or len(found) == count or any(map(self._is_harmless, found)):
                break
            found += [start] if (start := self._start(truncated(ranked, kept))) else []
        return found

    def _start(self, controller: Realisation) -> Start | None:
        if not (controller.order and (surveyed := survey(self._problem, self.plant, controller))):
            return None
        cost = Cost(surveyed.loop, self._minimum.terms)
        # A penalty that outweighs the cost would hold the search near its start.
        rho = self._minimum.terms.rho / max(1, 10 * cost.penalty) * self._problem.region.contains(surveyed.poles)
        return Start(surveyed, cost.value, max(rho, _LEAST_RHO))

    def _is_harmless(self, start: Start) -> bool:
        return start.value < _HARMLESS * self._minimum.cost.value
