"""What a valid certificate is about, in words and short formulas, from its content alone."""

from collections.abc import Mapping, Sequence
from decimal import Context, Decimal
from typing import Any

from robsyn.exact.budget import UNLIMITED
from robsyn.exact.checker import STABLE
from robsyn.exact.dynamic import coordinates
from robsyn.exact.reader import LOOPS, number, read_family
from robsyn.exact.requirements import MARGINS
from robsyn.exact.uncertain import ROLES

Content = Mapping[str, Any]

# A formula that is longer than this many characters gives way to its size.
_LONGEST = 300
_DIGITS = 6
# Enough for any limit that was given as a float to be shown exactly.
_LIMIT_DIGITS = 17
_MEANINGS = {
    "ms": "the peak of the sensitivity",
    "mt": "the peak of the complementary sensitivity",
    "ms_input": "the peak of the sensitivity at the plant's input",
    "mt_input": "the peak of the complementary sensitivity at the plant's input",
    "ise": "the integral of the squared error after a unit set-point step",
    "load_ise": "the integral of the squared error after a unit load step",
    "hinf_norm": "the H-infinity norm",
    "h2_norm": "the H2 norm",
    "abscissa": "the real part of the rightmost pole",
    "gain_margin": "as a factor up or down",
    "phase_margin": "in degrees",
    "delay_margin": "in the plant's unit of time",
    "gain_margin_input": "at the plant's inputs, as a factor up or down",
    "phase_margin_input": "at the plant's inputs, in degrees",
    "disk_margin_input": "at the plant's inputs",
    "delay_margin_input": "at the plant's inputs, in its unit of time",
}


def claim_in_words(content: Content) -> str:
    """A clause that says what holds with the certificate's controller."""
    claim, proved = content.get("claim", STABLE), content["verdict"] == "proved"
    if claim == STABLE:
        return "every plant of the family is stable" if proved else "a plant of the family is unstable"
    score = claim["score"]
    bound = f"{score} at {'least' if score in MARGINS else 'most'} {_number(claim['limit'], _LIMIT_DIGITS)}"
    return (
        f"every plant of the family is stable and has {bound}"
        if proved
        else f"a plant of the family fails to have {bound}"
    )


def subject_in_words(content: Content) -> tuple[tuple[str, str], ...]:
    """Titled lines on the score, the plant, the controller and the loop; and on the member that refutes the claim."""
    claim, plant = content.get("claim", STABLE), content["plant"]
    family, member = _KINDS.get(plant["kind"], (_other, _other_member))
    variable = "s" if content.get("period", "0") == "0" or LOOPS[content["loop"]][1] else "z"
    lines = [] if claim == STABLE else _score(claim, variable)
    period = content.get("period", "0")
    controller = _system(content["controller"], "s" if period == "0" else "z")
    lines += [("Plant", family(plant, variable)), ("Controller", controller), ("Loop", content["loop"])]
    lines += [("Period", _number(period, _LIMIT_DIGITS))] * (period != "0")
    is_one_plant = len(plant.get("members", ())) == 1
    if content["verdict"] == "refuted" and not is_one_plant and (point := content["evidence"]["member"]):
        lines.append(("Witness", _cut(member(plant, point, variable))))
    return tuple(lines)


def _score(claim: Content, variable: str) -> list[tuple[str, str]]:
    score, outputs = claim["score"], claim["outputs"]
    meaning = f"{score}, {_MEANINGS[score]}" if score in _MEANINGS else score
    if score == "abscissa" and variable == "z":
        meaning = "abscissa, the largest ln|z| of a pole over the period"
    if outputs is not None:
        meaning += (
            f" of the loop's output{'s' * (len(outputs) > 1)} {_cut(', '.join(map(str, outputs)))}, counted from 0"
        )
    weights = [
        (f"Weight on {each['channel']}", [_system(w, variable) for w in each["blocks"]]) for each in claim["weights"]
    ]
    return [
        ("Score", meaning + " of the weighted channels" * bool(weights)),
        *((title, _cut("diagonal of " * (len(blocks) > 1) + "; ".join(blocks))) for title, blocks in weights),
    ]


def _cut(text: str) -> str:
    return text if len(text) <= 2 * _LONGEST else f"{text[: 2 * _LONGEST]} ..."


def _count(count: int, one: str, many: str = "") -> str:
    return f"{count} {one if count == 1 else many or one + 's'}"


def _number(text: str, digits: int = _DIGITS) -> str:
    """Decimals, as a certificate's numbers may lie outside the range of floats."""
    above, _, below = text.partition("/")
    context = Context(prec=digits)
    value = context.divide(Decimal(above), Decimal(below or 1)).normalize(context)
    return f"{value:f}" if -5 <= value.adjusted() < _DIGITS else f"{value:e}"


def _range(ends: Sequence[str]) -> str:
    low, high = map(_number, ends)
    return low if ends[0] == ends[1] else f"[{low}, {high}]"


def _sum(terms: Sequence[tuple[str, str]]) -> str:
    """Of pairs of a coefficient and what it multiplies, which is empty for a constant."""
    products = [
        f"{value[:-1]}{factor}"
        if factor and value in ("1", "-1")
        else f"{_grouped(value)} {factor}"
        if factor
        else value
        for value, factor in terms
        if value not in ("0", "-0")
    ]
    return " + ".join(products).replace("+ -", "- ") or "0"


def _grouped(text: str) -> str:
    return f"({text})" if " + " in text or " - " in text else text


def _polynomial(coefficients: Sequence[str], variable: str = "s") -> str:
    powers = ["", variable, *(f"{variable}^{power}" for power in range(2, len(coefficients)))]
    return _sum(list(zip(coefficients[::-1], powers, strict=False))[::-1])


def _quotient(above: str, below: str) -> str:
    return above if below == "1" else f"{_grouped(above)} / {f'({below})' if ' ' in below or '*' in below else below}"


def _transfer(num: Sequence[str], den: Sequence[str], delay: str = "0", variable: str = "s") -> str:
    above = _polynomial(num, variable)
    above = above if delay == "0" else _sum([(above, f"exp(-{_polynomial([delay, '0'])})")])
    text = _quotient(above, _polynomial(den, variable))
    size = f"transfer function of order {len(den) - 1}{' with dead time' * (delay != '0')}"
    return text if len(text) <= _LONGEST else size


def _size(model: Content) -> str:
    states, outputs, inputs = len(model["A"]), len(model["D"]), len(model["D"][0])
    return f"{_count(states, 'state')}, {_count(inputs, 'input')} and {_count(outputs, 'output')}"


def _system(system: Content, variable: str = "s") -> str:
    if "entries" in system:
        rows = [", ".join(_system(entry, variable) for entry in row) for row in system["entries"]]
        size = f"{len(rows)} by {len(system['entries'][0])} transfer matrix"
        return text if len(text := f"[{'; '.join(rows)}]") <= _LONGEST else size
    if "A" not in system:
        num, den = ([*map(_number, system[key])] for key in ("num", "den"))
        return _transfer(num, den, _number(system["delay"]), variable)
    matrices = ", ".join(
        f"{name} = [{'; '.join(' '.join(map(_number, row)) for row in system[name])}]"
        for name in ("ABCD" if system["A"] else "D")
    )
    return f"state-space model with {_size(system)}" + f": {matrices}" * (len(matrices) <= _LONGEST // 2)


def _set(plant: Content, variable: str) -> str:
    first, *others = members = plant["members"]
    if not others:
        return _system(first, variable)
    listed = "; ".join(_system(member, variable) for member in members[:4])
    listed = (
        f": {listed}"
        if len(members) <= 4 and len(listed) <= _LONGEST
        else f", the first being {_system(first, variable)}"
    )
    return f"set of {len(members)} plants{listed}"


def _set_member(plant: Content, point: Sequence[str], variable: str) -> str:
    index = int(number(point[0]).floor())
    return f"plant {index}, counted from 0: {_system(plant['members'][index], variable)}"


def _polytope(plant: Content, variable: str) -> str:
    return f"polytope of {_count(len(plant['vertices']), 'vertex', 'vertices')} with {_size(plant['vertices'][0])}"


def _polytope_member(plant: Content, point: Sequence[str], variable: str) -> str:
    return f"the vertices weighted by {', '.join(map(_number, point))}"


def _interval(plant: Content, variable: str) -> str:
    num, den = ([*map(_range, plant[key])] for key in ("num", "den"))
    return f"interval plant {_transfer(num, den, variable=variable)}"


def _interval_member(plant: Content, point: Sequence[str], variable: str) -> str:
    values, count = [*map(_number, point)], len(plant["num"])
    return _transfer(values[:count], values[count:], variable=variable)


def _in_parameters(terms: Mapping[str, str]) -> str:
    return _sum([(_number(value), "" if product == "1" else product) for product, value in terms.items()])


def _parametric(plant: Content, variable: str) -> str:
    num, den = ([*map(_in_parameters, plant[key])] for key in ("num", "den"))
    delay = _quotient(*(_in_parameters(plant["delay"][key]) for key in ("num", "den")))
    ranges = ", ".join(f"{each['name']} in {_range(each['range'])}" for each in plant["parameters"])
    return _transfer(num, den, delay, variable) + f", for {_cut(ranges)}" * bool(ranges)


def _parametric_member(plant: Content, point: Sequence[str], variable: str) -> str:
    pairs = zip(plant["parameters"], point, strict=True)
    return ", ".join(f"{each['name']} = {_number(value)}" for each, value in pairs)


def _with_parameters(formula: str, size: str, plant: Content) -> str:
    real = (f"{each['name']} in {_range(each['range'])}" for each in plant["parameters"])
    ranges = ", ".join([*real, *(f"{name} any stable system of gain at most 1" for name in plant["dynamic"])])
    return (formula if len(formula) <= 2 * _LONGEST else size) + f", for {_cut(ranges)}" * bool(ranges)


def _matrix(plant: Content, variable: str) -> str:
    rows = [[_parametric({**entry, "parameters": []}, variable) for entry in row] for row in plant["rows"]]
    formula = rows[0][0] if len(rows) == len(rows[0]) == 1 else f"[{'; '.join(map(', '.join, rows))}]"
    return _with_parameters(formula, f"{len(rows)} by {len(rows[0])} transfer matrix", plant)


def _state_space(plant: Content, variable: str) -> str:
    def entry(value: Any) -> str:
        return (
            _number(value) if isinstance(value, str) else _quotient(*(_in_parameters(value[k]) for k in ("num", "den")))
        )

    size = f"state-space model with {_count(plant['states'], 'state')}"
    rows = "; ".join(", ".join(map(entry, row)) for row in plant["entries"])
    return _with_parameters(f"{size}: [A B; C D] = [{rows}]", size, plant)


def _sections(values: Sequence[str]) -> list[str]:
    pairs = zip(map(_number, values[0::2]), map(_number, values[1::2]), strict=True)
    return [gain if "0" in (gain, lag) else f"{gain} (1 - {lag} s)/(1 + {lag} s)" for gain, lag in pairs]


def _matrix_member(plant: Content, point: Sequence[str], variable: str) -> str:
    count = len(plant["parameters"])
    blocks = (f"{name} = {value}" for name, value in zip(plant["dynamic"], _sections(point[count:]), strict=True))
    return ", ".join(filter(None, [_parametric_member(plant, point[:count], variable), *blocks]))


def _perturbed(plant: Content, variable: str) -> str:
    base = _KINDS.get(plant["base"]["kind"], (_other,))[0](plant["base"], variable)
    weights = "; ".join(f"{role} weight {_system(plant[role])}" for role in ROLES if plant[role] is not None)
    return f"{base}; with {'diagonal' if plant['diagonal'] else 'full'} dynamic blocks of gain at most 1: {weights}"


def _perturbed_member(plant: Content, point: Sequence[str], variable: str) -> str:
    family: Any = read_family(plant, UNLIMITED)
    count = len(point) - sum(map(coordinates, family.shapes))
    base = _KINDS.get(plant["base"]["kind"], (_other, _other_member))[1](plant["base"], point[:count], variable)
    return "; ".join(filter(None, [base, f"blocks made of {', '.join(_sections(point[count:]))}"]))


def _other(plant: Content, variable: str) -> str:
    return f"family of the kind {plant['kind']}"


def _other_member(plant: Content, point: Sequence[str], variable: str) -> str:
    return f"the member at {', '.join(map(_number, point))}"


_KINDS: dict[str, Any] = {
    "set": (_set, _set_member),
    "polytope": (_polytope, _polytope_member),
    "interval": (_interval, _interval_member),
    "parametric": (_parametric, _parametric_member),
    "matrix": (_matrix, _matrix_member),
    "state space": (_state_space, _matrix_member),
    "perturbed": (_perturbed, _perturbed_member),
}
