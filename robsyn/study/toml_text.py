"""TOML as people type it, and the line on which each value stands."""

import re
import tomllib
from collections.abc import Iterator
from itertools import accumulate
from typing import Any

from robsyn import limits
from robsyn.errors import InputError
from robsyn.models.numbers import plain_text

KeyPath = tuple[str | int, ...]

# Strings and comments. An unclosed string runs to the end of its line or of the text, so no match backtracks.
_QUOTED = (
    r'"""(?:[^"\\]|\\[\s\S]|"(?!""))*+(?:"{3,5})?'
    r"|'''(?:[^']|'(?!''))*+(?:'{3,5})?"
    r'|"(?:[^"\\\n]|\\.)*+"?'
    r"|'[^'\n]*+'?"
    r'|[“„][^“”"\n]*+[“”"]?'
    r"|‘[^’\n]*+’?"
    r"|#.*"
)
_TOKEN = re.compile(rf"{_QUOTED}|[][{{}},=\n]|[^][{{}},=\s\"'#]+")
_INNERMOST_ARRAY = re.compile(r"\[[^][]*+\]")
_SPELLINGS = (
    (re.compile(r"(?<![\w.])\.(?=\d)"), "0."),
    (re.compile(r"(?<=\d)\.(?=[eE][+-]?\d|[ \t]*+(?:[],}\n]|$))"), ".0"),
    (re.compile(r"(?i)\b(?:true|false|inf)\b(?![ \t]*+=)"), lambda word: word[0].lower()),
)


def parse_toml(text: str, name: str) -> tuple[dict[str, Any], str]:
    """The tables of a study, and the tidied text that they were read from."""
    limits.check_limit(f"The number of values in {name}", sum(map(text.count, ",=[")), limits.STUDY_VALUES)
    parts = re.split(f"({_QUOTED})", text)
    parts[0::2], parts[1::2] = map(_tidy_bare, parts[0::2]), map(_tidy_quoted, parts[1::2])
    tidied = "".join(parts)
    # The same lines, with each string cut down to one character and without comments.
    parts[1::2] = ("" if part.startswith("#") else '"' + "\n" * part.count("\n") for part in parts[1::2])
    bare = "".join(parts)
    _check_sizes(bare, name)
    _check_commas(bare, tidied, name)
    try:
        return tomllib.loads(tidied), tidied
    except ValueError as error:
        position = re.search(r" \(at line (\d+), column \d+\)", str(error))
        line = int(position[1]) if position else tidied.rstrip().count("\n") + 1
        cause = _likely_cause(bare.split("\n")[line - 1]) or f"This is not valid TOML: {str(error)[:200]}."
        raise InputError(f"{name}, line {line}: {cause}{_quoted_line(tidied, line)}") from None


def _tidy_bare(text: str) -> str:
    text = plain_text(text)
    for pattern, replacement in _SPELLINGS:
        text = pattern.sub(replacement, text)
    return text


def _tidy_quoted(text: str) -> str:
    if text[0] in "“„‘":
        return '"' + text[1:].rstrip('“”’"').replace("\\", "\\\\").replace('"', '\\"') + '"'
    # A Windows path in double quotes: its backslashes are not escapes.
    if re.fullmatch(r'(?i)"[^"\n]*\.(?:csv|tsv|txt|mat|npz|xlsx|xlsm)"', text):
        return re.sub(r"\\+", "/", text)
    return text


def _check_sizes(bare: str, name: str) -> None:
    longest = max(map(len, re.findall(r"\w+", bare)), default=0)
    limits.check_limit(f"The length of a key or number in {name}", longest, limits.NAME_LENGTH)
    depth = max(accumulate(1 if bracket in "[{" else -1 for bracket in re.findall(r"[][{}]", bare)), default=0)
    dotted = max((chain[0].count(".") for chain in re.finditer(r'(?:\.[ \t]*+[\w"-]++[ \t]*+){2,}+', bare)), default=0)
    limits.check_limit(f"The nesting depth of {name}", max(depth, dotted), limits.EXPRESSION_DEPTH)


def _check_commas(bare: str, text: str, name: str) -> None:
    """[1, 0,5] is valid TOML for three numbers, but whoever typed it probably meant two."""
    for _ in range(3):
        for array in _INNERMOST_ARRAY.finditer(bare):
            comma = re.search(r"(?<![\d.])\d++,\d++(?!\.)", array[0])
            if not comma or not re.search(r",\s++[^]]", array[0]):
                continue
            line = bare.count("\n", 0, array.start() + comma.start()) + 1
            raise InputError(
                f"{name}, line {line}: {comma[0][:40]} is ambiguous: it may have a decimal comma, or be two numbers. "
                f"Write decimals with a point, and put a space after a comma that separates.{_quoted_line(text, line)}"
            )
        bare = _INNERMOST_ARRAY.sub(lambda array: "x" + "\n" * array[0].count("\n"), bare)


def _likely_cause(bare_line: str) -> str | None:
    value = bare_line.partition("=")[2] or bare_line
    if re.search(r"^[^[{]*\d,\d|\d,0\d", value[:2000]):
        return "A number has a decimal comma. Write decimals with a point."
    if re.search(r"±|\+/?-|%", value):
        return 'Put a value with a tolerance in quotes, as in "10 ± 2".'
    if re.search(r"\d[ ;]{1,20}[-\d]", value):
        return 'Separate the numbers with commas, or put MATLAB\'s form in quotes, as in "[1 2 3]".'
    return None


def _quoted_line(text: str, line: int) -> str:
    content = text.split("\n")[line - 1].strip()
    return f"\n    {content[:120]}" if content else ""


def value_lines(text: str) -> Iterator[tuple[KeyPath, int]]:
    """The path and line of each table, key and array entry of valid TOML."""
    table: KeyPath = ()
    path: KeyPath = ()
    # For each open bracket, the path of its value, and for an array the number of entries so far.
    nest: list[tuple[KeyPath, int | None]] = []
    headers: dict[KeyPath, int] = {}
    key: list[str] = []
    line, in_value, brackets = 1, False, 0
    for token in (match[0] for match in _TOKEN.finditer(text)):
        if token == "\n" and not nest:
            if brackets:
                table = tuple(key)
                if brackets == 2:
                    headers[table] = headers.get(table, -1) + 1
                    table = (*table, headers[table])
                yield table, line
            key, in_value, brackets = [], False, 0
        elif token[0] in "#\n" or (token in "[]" and not in_value):
            brackets += token == "["
        elif token == "=":
            path, key, in_value = (*(nest[-1][0] if nest else table), *key), [], True
            yield path, line
        elif token in "]}":
            nest.pop()
            in_value = True
        elif token == ",":
            in_value = nest[-1][1] is not None
        elif not in_value:
            key += [token[1:-1]] if token[0] in "\"'" else filter(None, token.split("."))
        else:
            if nest and (count := nest[-1][1]) is not None:
                path, nest[-1] = (*nest[-1][0], count), (nest[-1][0], count + 1)
                yield path, line
            if token in "[{":
                nest.append((path, 0 if token == "[" else None))
                in_value = token == "["
        line += token.count("\n")
