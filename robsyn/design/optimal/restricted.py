"""Chooses the search: of any order for one plant, of a given order, or for a whole family."""

from robsyn.design.optimal.given_order import GivenOrder
from robsyn.design.optimal.problem import Problem
from robsyn.design.optimal.restrictions import Restrictions
from robsyn.design.optimal.search import Options, Solution, search
from robsyn.design.optimal.whole_family import WholeFamily
from robsyn.support.deadline import Deadline
from robsyn.support.progress import long_search
from robsyn.support.quiet import quiet_numerics


def solve(problem: Problem, options: Options, restrictions: Restrictions | None, deadline: Deadline) -> Solution:
    """The best controller found in the time, or DesignError."""
    if restrictions is None:
        return search(problem, options, deadline)
    with quiet_numerics(), long_search("Designing", deadline.time_limit):
        return (WholeFamily if restrictions.members else GivenOrder)(problem, options, restrictions, deadline).run()
