"""Tunes a P, PI, PD or PID controller, or a template, for the worst plant of a family."""

from robsyn.analysis.time_limited import time_limited
from robsyn.design.result import Design
from robsyn.design.tuning.merit import Goal
from robsyn.design.tuning.session import Session
from robsyn.design.tuning.several.session import SeveralLoops
from robsyn.design.tuning.several.space import FULL
from robsyn.design.tuning.single import OneLoop
from robsyn.design.tuning.space import STRUCTURES
from robsyn.design.tuning.templates import TemplateLoop, TemplateLoops
from robsyn.errors import DesignError, InputError, lower_case_choice
from robsyn.loops.close import NO_WEIGHTS_WITH_HOLD
from robsyn.loops.scores import read_requirements, score_name, scores_with
from robsyn.models.accepted import Limits, Number, Weights
from robsyn.models.coerce import PlantLike, as_plant, single_loop
from robsyn.models.controller import PID
from robsyn.models.drive import on_plant
from robsyn.models.numbers import positive_number, whole_number
from robsyn.models.scenario import Scenario
from robsyn.models.template import Template
from robsyn.models.weights import read_weightings
from robsyn.numerics.timebase import TimeBase
from robsyn.support.deadline import DEFAULT_TIME_LIMIT, Deadline
from robsyn.support.progress import long_search


@time_limited(DesignError)
def tune(
    plant: PlantLike,
    structure: str | Template = "pi",
    minimize: str = "iae",
    require: Limits | None = None,
    scenario: Scenario | None = None,
    tf: Number | None = None,
    time_limit: float = DEFAULT_TIME_LIMIT,
    seed: int = 0,
    hinf: Weights | None = None,
    h2: Weights | None = None,
    period: Number | None = None,
) -> Design:
    """The controller with the best worst-case score that meets the requirements. It needs no first guess.

    The search starts from stabilising gains and works on a few plants, to which it adds each worse one that
    verification finds. The controller returned has passed `verify`, with each requirement proved that can be.
    It is the best found, not a proved optimum.

    Parameters
    ----------
    plant
        Any plant. Dead time is not approximated. A nonlinear plant is tuned on its linearisations, and on its own
        runs if there is a scenario.
    structure : {"p", "pi", "pd", "pid", "full_p", "full_pi", "full_pd", "full_pid"} or Template
        With several loops the first four are diagonal, from output k to input k. The others fill the whole matrix.
        A `Template` gives any other form, and a note says if a gain ends at the edge of its range.
    minimize : str
        Any score, such as "iae", or "load_iae" for a step at the plant's input. A margin is made as large as it can be.
    require : dict, optional
        As for `verify`, such as {"ms": 2}.
    scenario : Scenario, optional
        What the scores in time are for. By default a unit set-point step, over an infinite horizon.
    tf : float, optional
        The time constant of the derivative's filter; by default a tenth of kd/kp, but at least a thirtieth of the
        nominal plant's shortest time constant or dead time.
    time_limit : float
        Seconds. When they run out, the best controller verified so far is returned with a note.
    seed : int
    hinf, h2 : mapping, optional
        Weights as for `verify`, so that `hinf_norm` and `h2_norm` can be minimised or required.
    period : float, optional
        Tune the controller as it runs at this period: sampled by Tustin's rule, with a zero-order hold. The result is
        discrete, and the default `tf` is at least half a period.

    Returns
    -------
    Design
        Its parameters give the gains, and the worst value of each score named, as in "worst_iae". With several loops,
        "kp[1]" is a gain of loop 1, and "kp[0][1]" one from error 1 to input 0.

    Raises
    ------
    DesignError
        If no such controller stabilises the plant or meets the requirements, or the score improves without end.

    Examples
    --------
    >>> design = tune("exp(-s)/(10*s + 1)", minimize="load_iae", require={"ms": 1.6})
    >>> round(design.parameters["worst_ms"], 2)
    1.6
    """
    deadline = Deadline(time_limit)
    if not isinstance(structure, Template):
        structure = lower_case_choice("structure", structure, [*STRUCTURES, *(FULL + name for name in STRUCTURES)])
    elif tf is not None:
        raise InputError("tf is the filter of a PID. Write a template's filter into its expression.")
    family = as_plant(plant, discrete=True)
    weights = read_weightings(hinf, h2, *family.shape, family.timebase)
    known = scores_with(weights)
    goal, scenario = (
        Goal(score_name(minimize, known), read_requirements(require, known), weights),
        on_plant(family, scenario)[1],
    )
    tf = None if tf is None else PID(0, tf=tf).tf
    if is_single := family.shape == (1, 1):
        single_loop(family, "tune")
    step = 0.0 if period is None else positive_number(period, "period")
    if family.dt:
        if step and not family.timebase.matches(TimeBase(step)):
            raise InputError(f"period is {step:g}, but the plant has dt = {family.dt:g}. One loop has one period.")
        step = family.dt
    elif step and weights:
        raise InputError(NO_WEIGHTS_WITH_HOLD)
    task = goal, scenario, deadline, whole_number(seed, "seed"), step
    session: Session
    if isinstance(structure, Template):
        session = (TemplateLoop if is_single else TemplateLoops)(family, structure, *task)
    elif is_single:
        session = OneLoop(family, structure.removeprefix(FULL), tf, *task)
    else:
        session = SeveralLoops(family, structure, tf, *task)
    with long_search("Tuning", deadline.time_limit):
        best = session.run()
    parameters = session.space.parameters(best.gains)
    parameters |= {"period": step} if step else {}
    parameters |= {f"worst_{name}": value for name, value in session.worst(best).items()}
    return Design(best.controller, parameters, "tune", tuple(session.notes(best)))
