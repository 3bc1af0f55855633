"""A table of a study file, which knows where it stands so that errors can name the line."""

import difflib
import inspect
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from robsyn import limits
from robsyn.errors import InputError, unknown_name
from robsyn.study.text import known_code_page, read_text, stated_code_page
from robsyn.study.toml_text import KeyPath, parse_toml, value_lines

_MOST_LISTED = 200


def folded(word: str) -> str:
    """A key or a method's name, in the form in which they are compared."""
    return re.sub(r"[\s-]+", "_", word.strip().casefold())


def choice(value: Any, kind: str, known: Collection[str]) -> str:
    """The known word that this one is, in any letter case."""
    for option in known:
        if isinstance(value, str) and folded(value) == folded(option):
            return option
    raise unknown_name(kind, value, known)


def names_under(values: Mapping[str, object], key: str) -> list[str]:
    """The one name, or the list of names, under an optional key."""
    value = values.get(key, [])
    names: list[Any] = value if isinstance(value, list) else [value]
    if not all(isinstance(name, str) for name in names):
        raise InputError(f"{key} must be a list of names in quotes, not {value!r:.60}.")
    return names


def listed(names: Sequence[object]) -> str:
    """The names for a note, which says how many more there are than it shows."""
    more = f" and {len(names) - _MOST_LISTED:,} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(f"{name!s:.70}" for name in names[:_MOST_LISTED]) + more


@dataclass(frozen=True)
class Source:
    """A study file. `notes` and `data_files` grow as it is read."""

    path: Path
    text: str
    notes: list[str] = field(default_factory=list)
    data_files: list[Path] = field(default_factory=list)
    # For state feedback, A and B alone state a plant.
    states_as_outputs: bool = False
    # The code page of those of the study's text files that are not Unicode.
    encoding: str | None = None

    def data_file(self, name: Any) -> Path:
        """A file that the study names, relative to the study."""
        if not isinstance(name, str) or not name.strip() or "\0" in name:
            raise InputError(f"file must be the name of a file, not {name!r:.80}.")
        self.data_files.append(self.path.parent / name.strip().replace("\\", "/"))
        return self.data_files[-1]


class _Located(InputError):
    """An error whose message already has its line."""


@dataclass(frozen=True)
class Table:
    source: Source
    path: KeyPath
    entries: Mapping[str, Any]

    @classmethod
    def read(cls, path: Path) -> "Table":
        notes: list[str] = []
        page = stated_code_page(path, limits.STUDY_BYTES)
        entries, text = parse_toml(read_text(path, limits.STUDY_BYTES, notes, page), path.name)
        top = cls(Source(path, text, notes), (), entries)
        with top.located():
            page = None if top.get("encoding") is None else known_code_page(top.get("encoding"))
        return cls(Source(path, text, notes, encoding=page), (), entries)

    def get(self, key: str, default: Any = None) -> Any:
        return next((value for name, value in self.entries.items() if folded(name) == folded(key)), default)

    def required(self, key: str, options: Collection[str]) -> Any:
        """The value of a key that decides which others may stand beside it."""
        if self.get(key) is not None:
            return self.get(key)
        if misspelt := difflib.get_close_matches(key, self.entries, n=1, cutoff=0.7):
            raise unknown_name("key", misspelt[0], [key])
        raise InputError(f"The key {key!r} is missing. Choose from: {', '.join(options)}.")

    def child(self, value: Any, *path: str | int) -> "Table":
        """The table that stands at this path below this one."""
        table = Table(self.source, (*self.path, *path), value if isinstance(value, Mapping) else {})
        if not isinstance(value, Mapping):
            with table.located():
                raise InputError(f"This must be a table of keys and values, not {value!r:.60}.")
        return table

    def values(self, known: Collection[str], required: Collection[str] = ()) -> dict[str, Any]:
        """The entries under their known spelling. Any other key is an error."""
        values: dict[str, Any] = {}
        for key, value in self.entries.items():
            with Table(self.source, (*self.path, key), {}).located():
                name = choice(key, "key", known)
                if name in values:
                    raise InputError(f"The key {name!r} is given twice, in different letter case.")
            values[name] = value
        with self.located():
            if missing := [name for name in required if name not in values]:
                raise InputError(f"The key {missing[0]!r} is missing.")
        return values

    def arguments(self, function: Callable[..., Any], skip: int = 0, also: Collection[str] = ()) -> dict[str, Any]:
        """The entries as the arguments of a function after its first `skip`, with some more keys allowed."""
        parameters = list(inspect.signature(function).parameters.values())[skip:]
        named = [each for each in parameters if each.kind is not each.VAR_KEYWORD and each.name != "executor"]
        required = [each.name for each in named if each.default is each.empty]
        return self.values([*(each.name for each in named), *also], required)

    @contextmanager
    def located(self) -> Iterator[None]:
        """Adds the file, the line and the table to the message of any InputError."""
        try:
            yield
        except _Located:
            raise
        except InputError as error:
            line = self._line(str(error))
            place = self.source.path.name + (f", line {line}" if line else "")
            within = f" ({_dotted(self.path)[:120]})" if self.path else ""
            raise _Located(f"{place}{within}: {error}") from None

    def _line(self, message: str) -> int | None:
        """The line of the value that the message names first, or else the table's own."""
        own, depth = [folded(str(key)) for key in self.path], len(self.path)
        # Each word of the message, and the part after each dot in it, with where it first appears.
        mentioned: dict[str, int] = {}
        for word in re.finditer(r"\w+(?:\.\w+|\[\d+\])*", message[:2000]):
            for end in re.finditer(r"\]|\w(?=[.[]|$)", word[0]):
                mentioned.setdefault(word[0][: end.end()], word.start())
        found: list[tuple[float, int, int]] = []
        for path, line in value_lines(self.source.text + "\n"):
            if [folded(str(key)) for key in path[:depth]] != own:
                continue
            if depth:
                found.append((float("inf"), path[:depth] != self.path, line))
            names = [_dotted(path[start:]) for start in range(depth, len(path))]
            for name in (*names, *(name.lower() for name in names[:1])):
                if name in mentioned:
                    found.append((mentioned[name], -len(path), line))
        return min(found)[2] if found else None


def _dotted(path: KeyPath) -> str:
    return "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in path).removeprefix(".")
