"""Prints each dependency that a user can get from pyproject.toml, pinned to its lower bound, for `pip install -r`."""

import tomllib
from itertools import chain
from pathlib import Path

from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = (listed for name, listed in project["optional-dependencies"].items() if name != "dev")
for requirement in map(Requirement, chain(project["dependencies"], *extras)):
    bounds = [clause.version for clause in requirement.specifier if clause.operator == ">="]
    if len(bounds) != 1:
        raise SystemExit(f"{requirement} in pyproject.toml needs one lower bound, as in {requirement.name}>=1.0.")
    requirement.specifier = SpecifierSet(f"=={bounds[0]}")
    print(requirement)
