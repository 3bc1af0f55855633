"""Times the proofs of three families under a sampled PI, at ordinary periods and just below the critical one."""

import sys
from functools import partial

import robsyn as rs
from benchmarks.timing import timed
from robsyn.proofs.decide import decide
from robsyn.proofs.question import Question
from robsyn.support.deadline import Deadline

LAG = rs.ParametricPlant("K*exp(-theta*s)/(tau*s + 1)", {"K": (0.8, 1.2), "tau": (8, 12), "theta": (1.5, 2.5)})
INTEGRATING = rs.ParametricPlant(
    "K*exp(-theta*s)/(s*(tau*s + 1))", {"K": (0.8, 1.2), "tau": (1, 2), "theta": (0.2, 0.6)}
)
REACTOR = rs.IntervalPlant(
    [(-0.0291, -0.0245), (-0.0199, -0.0127), (-0.000574, -0.0003549)],
    [1, (0.5801, 0.903), (0.1002, 0.2299), (0.0062, 0.0142), (0.0001094, 0.0002412)],
)


def resonant(low: float = 380) -> rs.ParametricPlant:
    return rs.ParametricPlant("1/(s + 1) + s/(s^2 + 0.2*s + q)", {"q": (low, 420)})


# The family, its controller, and the first period at which Tustin's form of that loses a member.
PROBLEMS = {
    "lag": (LAG, rs.PID(2, 0.25), 9.142683),
    "integrating": (INTEGRATING, rs.PID(0.3, 0.02), 5.057267),
    "reactor": (REACTOR, rs.PID(-1.238, -0.029706), 3.571007),
    "resonant": (resonant(), rs.PID(2, 1), 0.142286),
}
ORDINARY = {"lag": (0.001, 0.1, 1), "integrating": (0.1, 1), "reactor": (1, 2)}
NEAR_CRITICAL = 0.999
# Seconds for the search and the check together.
ORDINARY_TARGET, CRITICAL_TARGET = 1, 20


def main() -> int:
    """Print a line for each case, and return 1 if one is not proved within its target."""
    print(f"{'Family':14}{'Period':>9}  {'Verdict':9}{'Cells':>6}{'Proof':>9}{'Target':>8}")
    missed = False
    for name, periods in ORDINARY.items():
        family, controller, critical = PROBLEMS[name]
        cases = [*((period, ORDINARY_TARGET) for period in periods), (NEAR_CRITICAL * critical, CRITICAL_TARGET)]
        for period, target in cases:
            sampled = controller.sample(period, "tustin")
            seconds, verdict = timed(partial(decide, Question(family, sampled, Deadline(60))))
            steps = verdict.certificate.content["evidence"].get("subdivision", []) if verdict.certificate else []
            cells = sum(isinstance(step, list) for step in steps)
            missed |= verdict.status != "proved" or seconds >= target
            print(f"{name:14}{period:9.5g}  {verdict.status:9}{cells:6}{seconds:7.2f} s{target:6} s")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
