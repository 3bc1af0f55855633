"""Reads arithmetic text into a tree. The text is never evaluated as Python."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

from robsyn import limits
from robsyn.errors import InputError
from robsyn.models.numbers import exact_number, plain_text

NAME = re.compile(r"[^\W\d]\w*")
_TOKEN = re.compile(rf"\s*(?:(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)|(?P<name>{NAME.pattern})|(\*\*|\S))")
_SYMBOLS = str.maketrans({"×": "*", "·": "*", "⋅": "*"})


@dataclass(frozen=True)
class Number:
    value: Fraction


@dataclass(frozen=True)
class Name:
    name: str


@dataclass(frozen=True)
class Chain:
    """Terms joined by + and -, or factors joined by * and /. The first carries an operator too."""

    links: tuple[tuple[str, "Node"], ...]


@dataclass(frozen=True)
class Power:
    base: "Node"
    exponent: "Node"


@dataclass(frozen=True)
class Call:
    function: str
    arguments: tuple["Node", ...]


Node = Number | Name | Chain | Power | Call


def parse(text: object, field: str) -> Node:
    """The tree of an expression with + - * / ^ **, brackets, names and function calls."""
    if not isinstance(text, str):
        return Number(exact_number(text, field))
    limits.check_limit(f"The length of {field}", len(text), limits.EXPRESSION_LENGTH)
    return _Parser(text, field).whole()


def names_in(node: Node) -> Iterator[str]:
    """The names that an expression uses, apart from those of functions."""
    match node:
        case Name(name):
            yield name
        case Chain(links):
            for _, operand in links:
                yield from names_in(operand)
        case Power(base, exponent):
            yield from names_in(base)
            yield from names_in(exponent)
        case Call(_, arguments):
            for argument in arguments:
                yield from names_in(argument)


class _Parser:
    """Recursive descent. Chains are flat, so the tree is only as deep as the text is nested."""

    def __init__(self, text: str, field: str) -> None:
        self.text, self.field = text, field
        self.tokens = list(_TOKEN.finditer(plain_text(text).translate(_SYMBOLS).rstrip()))
        self.position = 0
        self.depth = -1

    def whole(self) -> Node:
        node = self.sum()
        if self.peek() == ",":
            raise self.error("an operator (write decimals with a point, not a decimal comma)")
        if self.peek():
            raise self.error("an operator such as *")
        return node

    def peek(self) -> str:
        return self.tokens[self.position].group().strip() if self.position < len(self.tokens) else ""

    def take(self, *symbols: str) -> str:
        symbol = self.peek()
        if symbol not in symbols:
            return ""
        self.position += 1
        return symbol

    def error(self, expected: str) -> InputError:
        found = self.peek()
        column = self.tokens[self.position].end() - len(found) if found else len(self.text)
        excerpt = self.text[max(column - 30, 0) : column + 30]
        return InputError(
            f"{self.field}: syntax error at position {column + 1} of {excerpt!r}: "
            f"expected {expected}, but found {repr(found[:30]) if found else 'the end'}."
        )

    def sum(self) -> Node:
        links = [("+", self.product())]
        while operator := self.take("+", "-"):
            links.append((operator, self.product()))
        return Chain(tuple(links)) if len(links) > 1 else links[0][1]

    def product(self) -> Node:
        links = [("*", self.factor())]
        while operator := self.take("*", "/"):
            links.append((operator, self.factor()))
        return Chain(tuple(links)) if len(links) > 1 else links[0][1]

    def factor(self) -> Node:
        self.depth += 1
        limits.check_limit(f"The nesting depth of {self.field}", self.depth, limits.EXPRESSION_DEPTH)
        if sign := self.take("+", "-"):
            node: Node = Chain(((sign, self.factor()),))
        else:
            node = self.atom()
            if self.take("^", "**"):
                node = Power(node, self.factor())
        self.depth -= 1
        return node

    def atom(self) -> Node:
        if self.take("("):
            node = self.sum()
            self.close()
            return node
        token = self.tokens[self.position] if self.peek() else None
        if token is None or not (token["number"] or token["name"]):
            raise self.error("a number, a name or a bracket")
        self.position += 1
        if token["number"]:
            return Number(exact_number(token["number"], self.field))
        if not self.take("("):
            return Name(token["name"])
        arguments = [self.sum()]
        while self.take(","):
            arguments.append(self.sum())
        self.close()
        return Call(token["name"], tuple(arguments))

    def close(self) -> None:
        if not self.take(")"):
            raise self.error("')' (write decimals with a point, not a decimal comma)" if self.peek() == "," else "')'")
