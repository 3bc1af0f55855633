"""How slowly a continuous controller may be sampled."""

from dataclasses import dataclass

from robsyn.errors import InputError
from robsyn.loops.close import require_continuous
from robsyn.models.accepted import ControllerLike
from robsyn.models.coerce import PlantLike, as_plant
from robsyn.models.controller import as_controller
from robsyn.models.numbers import whole_number
from robsyn.proofs.certificate import Certificate
from robsyn.proofs.decide import decide
from robsyn.proofs.question import Question
from robsyn.proofs.verdict import Witness
from robsyn.support.deadline import DEFAULT_TIME_LIMIT, Deadline
from robsyn.verification.period_scan import STEP, PeriodScan

_LINEARISED = (
    "This is about the linearisations at the centre and the vertices, and is no proof for the nonlinear plant. "
)


@dataclass(frozen=True, eq=False)
class PeriodMargin:
    """Where a scan of rising periods first loses a member.

    Attributes
    ----------
    lower : float
        The last of `periods`; 0 if there are none. It is no proof for the periods in between.
    upper : float
        At this period the witness is unstable. It is infinite if none was found, and 0 if the continuous loop has one.
    witness : Witness or None
    certificate : Certificate or None
        The proof at `lower`.
    periods : tuple of float
        Each of these was proved for the whole family.
    explanation : str
    """

    lower: float
    upper: float
    witness: Witness | None
    certificate: Certificate | None
    periods: tuple[float, ...]
    explanation: str

    def __repr__(self) -> str:
        return f"PeriodMargin(lower={self.lower:.7g}, upper={self.upper:.7g})\n  {self.explanation}"


def period_margin(
    plant: PlantLike, controller: ControllerLike, time_limit: float = DEFAULT_TIME_LIMIT, seed: int = 0
) -> PeriodMargin:
    """The first period at which the controller, sampled by Tustin's rule and held, fails to stabilise a member.

    Stability can be lost and regained as the period grows, so periods are scanned upward, a quarter apart, and each is
    proved for the whole family. Between them a few members are tried in floating point. So the lower end is the
    result of a scan, and not a proof for every shorter period: `verify` the one that you choose.

    Parameters
    ----------
    plant
        Any family in continuous time. Of a nonlinear plant, only the linearisations count.
    controller : system or Design
        In continuous time.
    time_limit : float
        Seconds. Both ends are valid whenever it ends, and within 0.1 % of each other if it does not.
    seed : int
        Seed of the search for a witness.

    Returns
    -------
    PeriodMargin
        `.lower` is the last period that was proved, and at `.upper` the member `.witness` is unstable.

    Raises
    ------
    InputError
        If the plant or the controller is already discrete, or they do not fit each other.

    References
    ----------
    Åström and Wittenmark (1997).

    Examples
    --------
    >>> margin = period_margin(IntervalPlant([(1, 4)], [1, 0]), 1)  # the pole is at z = 1 - 4 h
    >>> round(margin.lower, 2), round(margin.upper, 2)
    (0.5, 0.5)
    """
    deadline, stated, seed = Deadline(time_limit), as_plant(plant, discrete=True), whole_number(seed, "seed")
    family, system = stated.linear(), as_controller(controller, None)
    scope = "" if stated.is_linear else _LINEARISED
    if family.timebase.is_discrete or system.dt:
        raise InputError(
            f"period_margin tries periods of its own, so the {'controller' if system.dt else 'plant'} must be in "
            "continuous time. For one period, use verify."
        )
    require_continuous(family, is_held=True)
    unsampled = decide(Question(family, system, deadline.share(0.1), seed))
    if unsampled.witness is not None:
        explanation = f"There is no margin, as the continuous controller already fails. {unsampled.explanation}"
        return PeriodMargin(0.0, 0.0, unsampled.witness, None, (), scope + explanation)
    (scan := PeriodScan(family, system, deadline, seed)).run()
    periods, witness = tuple(sorted(scan.proofs)), scan.refutation.witness if scan.refutation else None
    lower, certificate = (periods[-1], scan.proofs[periods[-1]].certificate) if periods else (0.0, None)
    return PeriodMargin(lower, scan.upper, witness, certificate, periods, scope + _explanation(scan, periods))


def _explanation(scan: PeriodScan, periods: tuple[float, ...]) -> str:
    proved = "No period was proved."
    if periods:
        proved = (
            f"Every member is proved stable at each of {len(periods)} periods from {periods[0]:.7g} to "
            f"{periods[-1]:.7g}, at most {STEP - 1:.0%} apart. That is a scan, and no proof for the periods in between."
        )
    failed = (
        f"At {scan.upper:.7g}: {scan.refutation.explanation}" if scan.refutation else "No unstable member was found."
    )
    return " ".join(filter(None, [proved, scan.obstacle, failed]))
