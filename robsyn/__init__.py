"""Design controllers for uncertain plants, and prove or refute that they work.

Examples in docstrings assume `import control` and `from robsyn import *`.
"""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

__version__ = "0.2.0"

# Names load on first use, so that `import robsyn` does not pay for python-control, cvxpy or CasADi.
_EXPORTS = {
    "errors": ["RobsynError", "InputError", "DesignError"],
    "models.families.interval": ["IntervalPlant"],
    "models.families.plant_set": ["PlantSet"],
    "models.families.polytope": ["PolytopicPlant"],
    "models.families.parametric": ["ParametricPlant"],
    "models.families.perturbed": ["PerturbedPlant"],
    "models.nonlinear": ["NonlinearPlant"],
    "models.dead_time": ["DelayedSystem"],
    "models.controller": ["PID"],
    "models.template": ["Template"],
    "models.scenario": ["Scenario"],
    "simulation.simulate": ["simulate"],
    "lmi.regions": ["decay", "damping", "disk"],
    "analysis.regions": ["pi_region", "pid_region"],
    "analysis.gain_range": ["gain_range"],
    "analysis.small_gain": ["small_gain"],
    "verification.verify": ["verify", "verify_lft"],
    "proofs.certificate": ["check_certificate"],
    "verification.worst_case": ["worst_case"],
    "verification.margin": ["robustness_margin"],
    "verification.mu": ["mu"],
    "verification.cover": ["cover"],
    "verification.period_margin": ["period_margin"],
    "design.result": ["Design"],
    "design.algebraic_pi": ["algebraic_pi"],
    "design.small_gain_pid": ["small_gain_pid"],
    "design.rules": ["simc", "ziegler_nichols"],
    "design.tune": ["tune"],
    "design.synthesis": ["hinf_synthesis", "h2_synthesis", "mixed_synthesis"],
    "design.state_feedback": ["state_feedback"],
    "design.mixed_sensitivity": ["mixed_sensitivity"],
    "design.mu_synthesis": ["mu_synthesis"],
    "design.tradeoff": ["tradeoff"],
    "design.adaptive_cascade": ["adaptive_cascade"],
    "export.targets": ["export"],
    "workflow": ["load_study", "example", "load_results"],
}
_MODULES = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = sorted(_MODULES)


class _Package(ModuleType):
    def __setattr__(self, name: str, value: object) -> None:
        # Importing the package robsyn.export would otherwise put it in the place of the function of that name.
        if name not in _MODULES or not isinstance(value, ModuleType):
            super().__setattr__(name, value)


sys.modules[__name__].__class__ = _Package


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'robsyn' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"robsyn.{_MODULES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
