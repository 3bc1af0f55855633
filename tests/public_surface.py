"""The names and signatures that a program can rely on.

Run as a script in a checkout of a release, it prints that release's table for tests/fixtures/released.
"""

import importlib
import inspect
import json
import tempfile
from functools import cache

import control
import typer

import robsyn as rs
from robsyn.cli import app

MODULES = [
    "robsyn",
    *(f"robsyn.lmi.{name}" for name in ("blocks", "conditioning", "loops", "regions", "solver")),
    "robsyn.simulation.cascade",
    "robsyn.analysis.norms",
    "robsyn.models.generalized",
    "robsyn.models.realisation",
]


def defined_in(module):
    """The functions and classes that a module offers, without those that it only imports."""
    own = [name for name, value in vars(module).items() if getattr(value, "__module__", None) == module.__name__]
    return {name: getattr(module, name) for name in getattr(module, "__all__", own) if not name.startswith("_")}


@cache
def results():
    """One of each object that the reference describes, by the call that makes it."""
    plant, pi = rs.IntervalPlant([(1, 2)], [1, (3, 4), (1, 2)]), rs.PID(1, 0.5)
    tank = rs.NonlinearPlant({"T": "q - T", "c": "T^2 - 2*c"}, parameters={"q": 2}, input="q", output="c")
    lags = [control.ss(-pole, 1, 1, 0) for pole in (1, 2)]
    generalised = control.ss(-1, [[1, 0, 1]], [[1], [0], [1]], [[0, 0, 0], [0, 0, 1], [0, 1, 0]])
    verified, study = rs.verify(plant, pi, {"ms": 2}), rs.example("interval_reactor")
    ran = study.run()
    with tempfile.TemporaryDirectory() as folder:
        ran.save(folder)
        loaded = rs.load_results(folder)
    return {
        "IntervalPlant()": plant,
        "ParametricPlant()": rs.ParametricPlant("k/(s + 1)", {"k": (1, 2)}),
        "PlantSet()": rs.PlantSet(lags),
        "PolytopicPlant()": rs.PolytopicPlant(lags),
        "NonlinearPlant()": tank,
        "NonlinearPlant().steady_state_curve()": tank.steady_state_curve(),
        "DelayedSystem()": rs.DelayedSystem(lags[0], 1),
        "PID()": pi,
        "Scenario()": rs.Scenario(10, 1),
        "pi_region()": rs.pi_region(plant),
        "gain_range()": rs.gain_range(plant),
        "small_gain()": rs.small_gain(plant, pi),
        "simulate()": rs.simulate(plant, pi),
        "simc()": rs.simc("exp(-s)/(s + 1)"),
        "h2_synthesis()": rs.h2_synthesis(generalised, 1, 1),
        "mixed_sensitivity()": rs.mixed_sensitivity(lags[0], hinf={"S": "1/(s + 1)", "KS": 0.1}),
        "state_feedback()": rs.state_feedback(generalised, 1),
        "tradeoff()": rs.tradeoff(generalised, 1, 1, 1, points=2),
        "adaptive_cascade()": rs.adaptive_cascade(tank, "T", (1, 3)),
        "verify()": verified,
        "verify().worst()": verified.worst("ms"),
        "verify().requirements[0]": verified.requirements[0],
        "verify().certificate": verified.certificate,
        "verify().witness": rs.verify(plant, -5).witness,
        "robustness_margin()": rs.robustness_margin(plant, pi),
        "example()": study,
        "example().run()": ran,
        "example().run()[name]": ran["algebraic"],
        "load_results()": loaded,
        "load_results()[name]": loaded["algebraic"],
    }


def parameters(value):
    """Each parameter as [name, kind], and then its default if it has one. None for what is not a function."""
    if not (inspect.isroutine(value) or (inspect.isclass(value) and not issubclass(value, Exception))):
        return None
    return [
        [each.name, each.kind.name.lower(), *([] if each.default is each.empty else [repr(each.default)])]
        for each in inspect.signature(value).parameters.values()
    ]


def attributes(value):
    """The public names of an object or class, without those that another library gave it."""
    kind = value if inspect.isclass(value) else type(value)
    foreign = {name for base in kind.__mro__ if not base.__module__.startswith("robsyn") for name in dir(base)}
    if isinstance(value, control.TransferFunction):
        foreign |= set(dir(control.tf(1, 1)))
    fields = getattr(kind, "__dataclass_fields__", ())
    return sorted(name for name in {*dir(value), *fields} - foreign if not name.startswith("_"))


def flags():
    """For each command, its arguments and flags with their defaults."""
    group = typer.main.get_command(app)
    return {
        f"$ robsyn {name}".strip(): {flag: str(option.default) for option in command.params for flag in option.opts}
        for name, command in {"": group, **group.commands}.items()
    }


def table():
    """Rows of [owner, name, parameters]. An owner is a module, "module:Class", a key of `results`, or a command."""
    owners, rows = dict(results()), []
    for path in MODULES:
        found = defined_in(importlib.import_module(path))
        rows += [[path, name, parameters(value)] for name, value in found.items()]
        if path != "robsyn":
            owners |= {f"{path}:{name}": value for name, value in found.items() if inspect.isclass(value)}
    for label, owner in owners.items():
        rows += [[label, name, parameters(getattr(owner, name, None))] for name in attributes(owner)]
    return rows + [[command, flag, default] for command, own in flags().items() for flag, default in own.items()]


if __name__ == "__main__":
    print("[", ",\n".join(map(json.dumps, table())), "]", sep="\n")
