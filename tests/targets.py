"""Runs exported code: C through a compiler, and structured text from the tree of blark's grammar."""

import ctypes
import operator
import re
import shutil
import subprocess
from functools import cache

import numpy as np
import pytest

WARNINGS = ["-Wall", "-Wextra", "-Wconversion", "-Wshadow", "-Wmissing-prototypes", "-Wstrict-prototypes", "-Werror"]
OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "<": operator.lt, ">": operator.gt}


def compiled(source, folder, name="loop", outputs=None):
    """The step function, from a fresh state. With `outputs` its signals are arrays."""
    compiler = shutil.which("cc") or pytest.skip("There is no C compiler.")
    (folder / "loop.c").write_text(source)
    command = [
        compiler,
        "-std=c99",
        "-pedantic-errors",
        *WARNINGS,
        "-O1",
        "-shared",
        "-fPIC",
        "loop.c",
        "-o",
        "loop.so",
    ]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=60, check=False)
    assert done.returncode == 0, done.stderr
    library, state = ctypes.CDLL(str(folder / "loop.so")), (ctypes.c_double * 1000)(*[np.nan] * 1000)
    getattr(library, f"{name}_init")(state)
    function = getattr(library, f"{name}_step")
    function.restype = None if outputs else ctypes.c_double

    def step(*signals):
        if not outputs:
            return function(state, *(ctypes.c_double(np.ravel(each)[0]) for each in signals))
        u = (ctypes.c_double * outputs)()
        function(state, *((ctypes.c_double * len(each))(*each) for each in signals), u)
        return np.array(u)

    return step


@cache
def _parser():
    from blark.parse import get_parser

    return get_parser()


class Block:
    """A function block. Reading or writing a variable that was not declared is an error."""

    def __init__(self, source):
        (block,) = _parser().parse(re.sub(r"\(\*.*?\*\)", "", source, flags=re.DOTALL), start="iec_source").children
        self.name, self.body, self.values, self.inputs = str(block.children[2]), block.children[-2], {}, []
        for section in block.children[5:-2]:
            for declared in (each for each in section.iter_subtrees_topdown() if each.data.endswith("_init_decl")):
                name, kind = str(next(declared.find_data("variable_name")).children[0]), declared.children[1]
                assert name not in self.values
                if declared.data == "array_var_init_decl":
                    low, high = map(self.value, next(kind.find_data("subrange")).children)
                    self.values[name] = dict.fromkeys(range(low, high + 1), np.nan)
                else:
                    self.values[name] = self.value(kind.children[1]) if kind.children[1] else np.nan
                self.inputs += [name] * (section.data == "input_declarations")

    def __call__(self, *signals):
        for name, signal in zip(self.inputs, signals, strict=False):
            several = isinstance(self.values[name], dict)
            self.values[name] = dict(zip(self.values[name], signal, strict=True)) if several else np.ravel(signal)[0]
        self.run(self.body)
        command = self.values["command"]
        return np.array(list(command.values())) if isinstance(command, dict) else command

    def run(self, statements):
        for statement in statements.children:
            if statement.data == "if_statement":
                condition, body, otherwise = statement.children
                assert otherwise is None
                if self.value(condition):
                    self.run(body)
            else:
                target, _, expression = statement.children
                holder, key = self.place(target)
                holder[key] = self.value(expression)

    def place(self, tree):
        holder, key = self.values, str(next(tree.find_data("variable_name")).children[0])
        if tree.data == "multi_element_variable":
            holder, key = holder[key], self.value(tree.children[1].children[0])
        assert key in holder
        return holder, key

    def value(self, tree):
        first, *others = tree.children
        match tree.data:
            case "variable_name" | "multi_element_variable":
                return operator.getitem(*self.place(tree))
            case "real_literal":
                assert first == "LREAL" and "." in others[0]
                return float(others[0])
            case "integer_literal":
                return int(others[0].children[0])
            case "false":
                return False
            case "unary_expression":
                return self.value(others[0]) * {None: 1, "-": -1}[first]
        result = self.value(first)
        for sign, operand in zip(others[::2], others[1::2], strict=True):
            result = OPERATORS[sign](result, self.value(operand))
        return result
