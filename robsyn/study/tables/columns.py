"""What each column of a table of models means."""

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from robsyn.errors import InputError
from robsyn.study.table import folded
from robsyn.study.timing_names import DELAY_PARTS, WHOLE_DELAYS, is_sample_time, like_a_delay, squeezed

_COEFFICIENT = re.compile(r"(b|a|num|den)_?(\d{1,3})(?!\d)")
_ROLES = {"numerator": "num", "denominator": "den", "transferfunction": "system"}
_ROLES |= {name: name for name in ("num", "den", "system", *DELAY_PARTS)}
_ROLES |= dict.fromkeys((*WHOLE_DELAYS, "theta", "θ"), "delay")
_TIME_UNITS = {
    "µs": "us|µs|μs|microseconds?",
    "ms": "ms|msec|milliseconds?",
    "s": "s|secs?|seconds?|sek|sekunden?|hz",
    "min": "mins?|minutes?|minuten",
    "h": "h|hrs?|hours?|stunden?",
    "d": "d|days?",
    "samples": "samples?|steps",
}
# As in K (x1e-3) or tau [10^3 s].
_FACTOR = re.compile(
    r"(?<![\w.^/-])(?:[x×*] ?10+|(?:[x×*] ?)?(?:10(?:\^|\*\*)|1e)[-−+]?\d+|10[⁻⁰¹²³⁴-⁹]+)", re.IGNORECASE
)
_TIME_UNIT = re.compile(r"(?:in |(?:1|rad) ?/ ?|per )?([^\W\d]+)\.?(?:\^?[-−]?\d)?")


def _without_unit(title: str) -> str:
    return re.split(r"[([]", title, maxsplit=1)[0].strip()


@dataclass(frozen=True)
class Columns:
    """The columns are an expression's `parameters`, or without one the standard ones."""

    parameters: Sequence[str]
    ignored: Collection[str]

    @property
    def expected(self) -> str:
        if self.parameters:
            return f"the columns {', '.join(self.parameters)}"
        return (
            "the columns b0, b1, ... and a0, a1, ... (the coefficients of each power of s), or num and den, or system"
        )

    def is_ignored(self, title: str) -> bool:
        return title in self.ignored or _without_unit(title) in self.ignored

    def role(self, title: str) -> str | None:
        bare = _without_unit(title)
        if self.is_ignored(title):
            return None
        if self.parameters:
            names = self.parameters
            alike = [name for name in names if name == bare] or [name for name in names if folded(name) == folded(bare)]
            return alike[0] if len(alike) == 1 else None
        coefficient = _COEFFICIENT.fullmatch(_plain(bare))
        return _coefficient_role(coefficient) if coefficient else _ROLES.get(squeezed(bare))

    def is_header(self, cells: Sequence[str]) -> bool:
        roles = set(filter(None, map(self.role, cells)))
        if self.parameters:
            return roles >= set(self.parameters)
        return "system" in roles or {name[:3] for name in roles} >= {"num", "den"}

    def positions(self, titles: Sequence[str]) -> dict[str, int]:
        found: dict[str, int] = {}
        for index, title in enumerate(titles):
            if (name := self.role(title)) and found.setdefault(name, index) != index:
                raise InputError(f"the columns {titles[found[name]]!r} and {title!r} mean the same.")
        for whole in () if self.parameters else ("num", "den", "delay"):
            parts = [name for name in found if (name in DELAY_PARTS if whole == "delay" else name[:3] == whole != name)]
            if whole in found and parts:
                first, second = titles[found[whole]], titles[found[parts[0]]]
                raise InputError(
                    f'the columns {first!r} and {second!r} both state {whole}. Leave one out: ignore = ["{second}"].'
                )
        return found

    def doubt(self, title: str, taken: Collection[str]) -> str | None:
        """What a column that is left out may be, if it would then change the models."""
        bare = _without_unit(title)
        if self.is_ignored(title):
            return None
        # Text in s is continuous-time, whatever the data were sampled at.
        if is_sample_time(bare) and not (self.parameters or "system" in taken):
            return "the sample time of discrete-time models, which robsyn cannot read"
        # A column such as delay_error only describes one that is taken.
        described = any(like_a_delay(name) for name in taken) and re.search("err|std|tol|sigma|var", bare.casefold())
        if (like_a_delay(bare) and not described) or _ROLES.get(squeezed(bare)) == "delay":
            advice = "the expression does not use" if self.parameters else "is read only from a column named delay"
            return f"a dead time, which {advice}"
        coefficient = None if self.parameters or "system" in taken else _COEFFICIENT.match(_plain(bare))
        if coefficient and not {_coefficient_role(coefficient), _coefficient_role(coefficient)[:3]} & set(taken):
            return f"a coefficient, which is read only from a column named {coefficient[0]}"
        return None


def _plain(title: str) -> str:
    return folded(unicodedata.normalize("NFKC", title))


def _coefficient_role(match: re.Match[str]) -> str:
    return f"{'num' if match[1] in ('b', 'num') else 'den'}{int(match[2])}"


def check_time_units(titles: Mapping[str, str], units: Mapping[str, str]) -> None:
    """Refuse columns in different units of time. `units` is the row below the titles, if it holds such."""
    first: dict[str, str] = {}
    for name, title in titles.items():
        # The s in den(s) is no unit.
        in_title = [] if name in ("num", "den", "system") else re.findall(r"[([]([^])]*)", title)
        stated = ",".join([*in_title, units.get(name, "")])
        if factor := _FACTOR.search(stated):
            raise InputError(
                f"the unit of the column {title!r} has the factor {factor[0]}. robsyn converts no units: "
                "multiply it into the numbers or the expression, and take it out of the unit."
            )
        for text in re.split("[,;]", stated):
            match = _TIME_UNIT.fullmatch(unicodedata.normalize("NFKC", text).strip("()[] ").casefold())
            for unit, spellings in _TIME_UNITS.items():
                if match and re.fullmatch(spellings, match[1]):
                    first.setdefault(unit, title)
    if len(first) > 1:
        (unit, title), (other_unit, other), *_ = first.items()
        raise InputError(
            f"the column {title!r} is in {unit}, but {other!r} is in {other_unit}. robsyn converts no units: "
            "give all in one unit of time, or convert in the expression and take the units out of the titles."
        )
