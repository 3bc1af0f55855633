"""Which variables of a file state the model."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from robsyn import limits
from robsyn.errors import InputError
from robsyn.study.arrays.file import ArrayFile
from robsyn.study.arrays.variables import HOW_TO_SAVE, Workspace

MATRICES, POLYNOMIALS = ("A", "B", "C"), ("num", "den")
Forms = Sequence[tuple[str, ...]]
_LONG_NAMES = {"num": "numerator", "den": "denominator"}


@dataclass(frozen=True)
class Selection:
    """For each key of the model, its variable in `scopes`: the workspace, or each struct of the array `struct`."""

    struct: str
    scopes: list[Workspace]
    names: dict[str, str]

    @property
    def renamed(self) -> bool:
        """Whether the study picked variables of its own naming, beside which the file may hold other systems."""
        return any(not _spellings([name], key) for key, name in self.names.items() if key != "delay")

    def sibling(self, letter: str) -> str | None:
        """Dp beside Ap, Bp and Cp, or sys_d beside sys_a, sys_b and sys_c."""
        a, b = self.names.get("A", ""), self.names.get("B", "")
        differing = [at for at in range(len(a)) if len(a) == len(b) and a[at] != b[at]]
        if len(differing) != 1 or len(a) == 1:
            return None
        at = differing[0]
        return a[:at] + (letter if a[at].isupper() else letter.lower()) + a[at + 1 :]

    def shown(self, name: str) -> str:
        return f"{self.struct}.{name}" if self.struct else name


def select(
    file: ArrayFile, allowed: Forms, given: Mapping[str, str], struct: str, ignored: Collection[str]
) -> Selection:
    """`given` has the names that the study chose. An unnamed D is left to `side_variables`."""
    forms: Forms = [form for form in (MATRICES, POLYNOMIALS) if given.keys() & set(form)]
    if len(forms) == 2 or ("D" in given and forms == [POLYNOMIALS]):
        raise InputError("Name either A, B, C and D, or num and den, but not both.")
    forms = forms or ([MATRICES] if "D" in given else allowed)
    if paths := {name.rpartition(".")[0] for name in given.values() if name not in file.workspace} - {""}:
        if len(paths) > 1 or struct or not all("." in name for name in given.values()):
            raise InputError('The variables must be fields of one struct. Name it once, as in variable = "sys".')
        struct, given = paths.pop(), {key: name.rpartition(".")[2] for key, name in given.items()}

    def complete(scope: Workspace) -> list[tuple[str, ...]]:
        names = [name for name in scope if name not in ignored]
        return [form for form in forms if all(_spellings(names, given.get(key, key)) for key in form)]

    if not struct and not complete(file.workspace):
        inner = {name: file.structs(value) for name, value in file.workspace.items() if name not in ignored}
        models = [name for name, scopes in inner.items() if scopes and complete(scopes[0])]
        if len(models) > 1:
            raise InputError(
                f"{file.name} has a model in each of {', '.join(models)[:200]}. "
                f'Say which, as in variable = "{models[0]}".'
            )
        struct = next(iter(models), "")
    scopes = _scopes(file, struct)
    place = f"{struct} in {file.name}" if struct else file.name
    present = [name for name in scopes[0] if name not in ignored]
    if any(scope.keys() != scopes[0].keys() for scope in scopes):
        raise InputError(f"The structs of {place} have different fields.")
    names = {key: named(present, name, key, place) for key, name in given.items()}
    found = complete(scopes[0])
    if len(found) == 2:
        a, num = (_spellings(present, key)[0] for key in ("A", "num"))
        raise InputError(f'{place} has both matrices and num and den. Say which, with A = "{a}" or num = "{num}".')
    if not found:
        if given.keys() == {"D"} or (present in (["D"], ["d"]) and not given and MATRICES in forms):
            return Selection(struct, scopes, names or {"D": present[0]})
        file.refuse_pickles()
        raise _no_model(place, scopes[0], forms)
    # Beside a, b and c, an A may be the model's or not, so the exact name wins only if all names are exact.
    exact = all(key in present for key in found[0] if key not in names)
    for key in found[0]:
        names[key] = names.get(key) or (key if exact else _only(_spellings(present, key), key, place))
    return Selection(struct, scopes, names)


def named(present: Collection[str], name: str, key: str, place: str) -> str:
    """The variable that the study names under this key, in any letter case."""
    if not (found := [name] if name in present else _spellings(present, name)):
        raise InputError(f"{key}: {place} has no variable {name!r:.80}, but: {', '.join(present)[:200] or 'none'}.")
    return _only(found, key, place)


def _spellings(present: Collection[str], wanted: str) -> list[str]:
    return [name for name in present if name.casefold() in (wanted.casefold(), _LONG_NAMES.get(wanted))]


def _only(found: list[str], key: str, place: str) -> str:
    if len(found) > 1:
        raise InputError(f'{place} has both {found[0]} and {found[1]}. Say which, as in {key} = "{found[0]}".')
    return found[0]


def _scopes(file: ArrayFile, struct: str) -> list[Workspace]:
    scopes = [file.workspace]
    for part in struct.split(".") if struct else ():
        variables = [scope[named(scope, part, "variable", file.name)] for scope in scopes]
        inner = [file.structs(variable) for variable in variables]
        if not all(inner):
            raise InputError(f"variable: {part} in {file.name} is not a struct with a model. {HOW_TO_SAVE}")
        scopes = [fields for structs in inner for fields in structs]
        limits.check_limit("The number of models in file", len(scopes), limits.TABLE_ROWS)
    return scopes


def _no_model(place: str, scope: Workspace, forms: Forms) -> InputError:
    if objects := [name for name, variable in scope.items() if variable.kind == "object"]:
        return InputError(
            f"{objects[0]} in {place} is a MATLAB object, such as an ss or tf model, which robsyn cannot read. "
            + HOW_TO_SAVE
        )
    needed = ", or ".join(f"{', '.join(form[:-1])} and {form[-1]}" for form in forms)
    return InputError(
        f"The model needs {needed}, but {place} has: {', '.join(scope)[:200] or 'nothing'}. "
        'Name the variables with keys such as A = "Ap", or a struct with variable = "sys".'
    )
