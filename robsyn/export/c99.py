"""A controller as one file of C99."""

from robsyn.export.statements import Language, indented, program, wrapped
from robsyn.export.subject import Export

_C = Language(repr, "{} = {};", "if ({}) {{\n{}\n}}", "state->x[{}]", ("r", "y", "u"))


def c_source(subject: Export, name: str) -> str:
    equations, controller, lft = subject.equations, subject.controller, subject.actuation.lft
    step, single, inputs = program(equations, _C, lft), controller.issiso(), ["y"] if lft else ["r", "y"]
    arguments = [f"double {each}" if single else f"const double {each}[{controller.ninputs}]" for each in inputs]
    arguments += [] if single else [f"double u[{controller.noutputs}]"]
    init_head = f"void {name}_init({name}_state *state)"
    step_head = f"{'double' if single else 'void'} {name}_step({name}_state *state, {', '.join(arguments)})"
    # ISO C has no empty struct, and compilers warn of an argument that is not used.
    size = max(equations.order, 1)
    unused = ["state"] * (not equations.order) + inputs * (not any(each[0] == "e" for each in step.variables))
    body = [
        *wrapped(f"double {', '.join(step.variables + ['u'] * single)};"),
        *(f"(void){each};" for each in unused),
        *step.lines,
        *["return u;"] * single,
    ]
    usage = f"Call {name}_init once, and then {name}_step at every sample. Hold u until the next."
    lines = [
        *("/*", *(f" * {line}" for line in (*subject.description(), usage)), " */", ""),
        *("#include <float.h>", "", "#if DBL_MANT_DIG < 53", '#error "This controller needs a double of 64 bits."'),
        *("#endif", ""),
        *("typedef struct {", f"    double x[{size}];", f"}} {name}_state;", ""),
        *(f"{init_head};", f"{step_head};", ""),
        *(init_head, "{", f"    for (int i = 0; i < {size}; i++) {{", "        state->x[i] = 0.0;", "    }", "}", ""),
        *(step_head, "{", *indented(body), "}"),
    ]
    return "\n".join(lines) + "\n"
