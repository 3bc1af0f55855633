"""A controller as a function block of IEC 61131-3."""

from robsyn.export.statements import Language, conditional, indented, program
from robsyn.export.subject import Export


def _number(value: float) -> str:
    """A real literal needs its point, and some compilers read one without a type in single precision."""
    digits, _, exponent = repr(value).partition("e")
    return f"LREAL#{digits if '.' in digits else digits + '.0'}{f'E{int(exponent)}' if exponent else ''}"


# R and S are operators of the standard, so the signals have whole words for names.
_ST = Language(_number, "{} := {};", "IF {} THEN\n{}\nEND_IF;", "x{}", ("setpoint", "measurement", "command"))


def function_block(subject: Export, name: str) -> str:
    equations, controller, lft = subject.equations, subject.controller, subject.actuation.lft
    step, zero = program(equations, _ST, lft), _number(0.0)
    given, result = (
        "LREAL" if controller.issiso() else f"ARRAY[0..{count - 1}] OF LREAL"
        for count in (controller.ninputs, controller.noutputs)
    )
    states = [_ST.state.format(index) for index in range(equations.order)]
    inputs = [f"setpoint : {given};"] * (not lft) + [f"measurement : {given};", "restart : BOOL := FALSE;"]
    own = [*(f"{each} : LREAL := {zero};" for each in states), *(f"{each} : LREAL;" for each in step.variables)]
    usage = "Call it at every sample, and hold the command until the next. restart sets the states to zero."
    lines = [
        *(f"FUNCTION_BLOCK {name}_fb", "(*", *indented([*subject.description(), usage]), "*)"),
        *("VAR_INPUT", *indented(inputs), "END_VAR"),
        *("VAR_OUTPUT", f"    command : {result};", "END_VAR"),
        *("VAR", *indented(own), "END_VAR", ""),
        *(conditional(_ST, "restart", [f"{each} := {zero};" for each in states]) if states else []),
        *step.lines,
        *("", "END_FUNCTION_BLOCK"),
    ]
    return "\n".join(lines) + "\n"
