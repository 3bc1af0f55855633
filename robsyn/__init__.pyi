"""The public names, for type checkers and editors. At run time `__init__.py` loads them on first use."""

from robsyn.analysis.gain_range import gain_range as gain_range
from robsyn.analysis.regions import pi_region as pi_region
from robsyn.analysis.regions import pid_region as pid_region
from robsyn.analysis.small_gain import small_gain as small_gain
from robsyn.design.adaptive_cascade import adaptive_cascade as adaptive_cascade
from robsyn.design.algebraic_pi import algebraic_pi as algebraic_pi
from robsyn.design.mixed_sensitivity import mixed_sensitivity as mixed_sensitivity
from robsyn.design.result import Design as Design
from robsyn.design.rules import simc as simc
from robsyn.design.rules import ziegler_nichols as ziegler_nichols
from robsyn.design.small_gain_pid import small_gain_pid as small_gain_pid
from robsyn.design.state_feedback import state_feedback as state_feedback
from robsyn.design.synthesis import h2_synthesis as h2_synthesis
from robsyn.design.synthesis import hinf_synthesis as hinf_synthesis
from robsyn.design.synthesis import mixed_synthesis as mixed_synthesis
from robsyn.design.tradeoff import tradeoff as tradeoff
from robsyn.design.tune import tune as tune
from robsyn.errors import DesignError as DesignError
from robsyn.errors import InputError as InputError
from robsyn.errors import RobsynError as RobsynError
from robsyn.export.targets import export as export
from robsyn.lmi.regions import damping as damping
from robsyn.lmi.regions import decay as decay
from robsyn.lmi.regions import disk as disk
from robsyn.models.controller import PID as PID
from robsyn.models.dead_time import DelayedSystem as DelayedSystem
from robsyn.models.families.interval import IntervalPlant as IntervalPlant
from robsyn.models.families.parametric import ParametricPlant as ParametricPlant
from robsyn.models.families.perturbed import PerturbedPlant as PerturbedPlant
from robsyn.models.families.plant_set import PlantSet as PlantSet
from robsyn.models.families.polytope import PolytopicPlant as PolytopicPlant
from robsyn.models.nonlinear import NonlinearPlant as NonlinearPlant
from robsyn.models.scenario import Scenario as Scenario
from robsyn.proofs.certificate import check_certificate as check_certificate
from robsyn.simulation.simulate import simulate as simulate
from robsyn.verification.margin import robustness_margin as robustness_margin
from robsyn.verification.period_margin import period_margin as period_margin
from robsyn.verification.verify import verify as verify
from robsyn.verification.verify import verify_lft as verify_lft
from robsyn.verification.worst_case import worst_case as worst_case
from robsyn.workflow import example as example
from robsyn.workflow import load_results as load_results
from robsyn.workflow import load_study as load_study

__version__: str
