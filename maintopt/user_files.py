"""Loads a user's Python file, and places an error in it by its line."""

import ast
import hashlib
import re
import sys
import traceback
from difflib import get_close_matches
from itertools import dropwhile
from pathlib import Path
from types import ModuleType

from maintopt.errors import InputError, quote

# Each file that has been loaded, by its full path, as the user named it.
_LOADED: dict[str, str] = {}
# What to do about the mistakes that Pyomo words at length, or not at all.
_ADVICE = {
    "Implicit conversion of Pyomo": "Use pyo.exp, pyo.log and maintopt.toolkit in place of the "
    "functions of math and SciPy, which need numbers.",
    "Cannot convert non-constant Pyomo": "Python's if, min, max and chained comparisons cannot "
    "take a decision or a Param. Write a constraint for each side, or use abs().",
    "for ^:": "Write a power as x**y.",
    "requires a type annotation": "Declare it with its type, as in `cost: float = ...`.",
}


def load(path: Path, kind: str) -> ModuleType:
    """Run a file that holds a `kind` of thing, unless it has run with this content before."""
    try:
        code, place = path.read_bytes(), str(path.resolve())
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"cannot read the {kind} file {quote(str(path), 200)}: {cause}") from None
    # The name is the same in every process, so a worker that has loaded the file can unpickle
    # its classes. It cannot shadow a real module, and it changes when the file does.
    name = "_maintopt_model_" + hashlib.sha256(repr(place).encode() + code).hexdigest()[:16]
    _LOADED[place] = str(path)
    if name in sys.modules:
        return sys.modules[name]
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = place
    # As for a script, the files beside it can be imported; last, so that they shadow nothing.
    if (folder := str(Path(place).parent)) not in sys.path:
        sys.path.append(folder)
    try:
        exec(compile(code, place, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        del sys.modules[name]
        raise InputError(placed(error, str(path))) from error
    return module


def placed(error: BaseException, file: str) -> str:
    """An error as one message, with the line of `file`, or of a file beside it, that caused it."""
    path = Path(file).expanduser().resolve()
    frames = [(Path(f.filename), f.lineno) for f in traceback.extract_tb(error.__traceback__)]
    if isinstance(error, SyntaxError) and error.filename:
        frames.append((Path(error.filename), error.lineno))
    # Only what the file itself has called, since a script that runs maintopt may lie beside it.
    called = dropwhile(lambda frame: frame[0].resolve() != path, frames)
    theirs = [(name, line) for name, line in called if name.resolve().parent == path.parent]
    name, line = theirs[-1] if theirs else (path, _line_of(error, path))
    shown = file if name.resolve() == path else str(Path(file).with_name(name.name))
    return f"{shown}, line {line}: {_cause(error)}" if line else f"{shown}: {_cause(error)}"


def passes_through(error: BaseException) -> str | None:
    """The last of the files loaded here that an error has passed through."""
    frames = traceback.extract_tb(error.__traceback__)
    return next((_LOADED[f.filename] for f in frames[::-1] if f.filename in _LOADED), None)


def _line_of(error: BaseException, path: Path) -> int | None:
    """Where the file last defines the component at fault, or a method that was miscalled."""
    miscalled = re.match(r"\w+\.(\w+)\(\) ", str(error)) if isinstance(error, TypeError) else None
    name = miscalled[1] if miscalled else getattr(error, "component", "")
    name = re.sub(r"\[.*", "", name).rpartition(".")[2]
    try:
        nodes = list(ast.walk(ast.parse(path.read_bytes())))
    except (OSError, SyntaxError, ValueError):
        return None
    lines = [
        node.lineno for node in nodes if isinstance(node, ast.FunctionDef) and node.name == name
    ]
    lines += [
        node.lineno
        for node in nodes
        if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store) and node.attr == name
    ]
    lines += [
        node.lineno
        for node in nodes
        if isinstance(node, ast.AnnAssign) and ast.unparse(node.target) == name
    ]
    return max(lines, default=None)


def _cause(error: BaseException) -> str:
    if isinstance(error, InputError):
        return str(error)
    kind, text = type(error).__name__, error.msg if isinstance(error, SyntaxError) else str(error)
    for sign, advice in _ADVICE.items():
        if sign in text:
            return f"{kind}: {text.splitlines()[0]}\n{advice}"
    if isinstance(error, AttributeError) and error.name and "Did you mean" not in text:
        known = [name for name in dir(error.obj) if not name.startswith("_")]
        text += "".join(
            f". Did you mean '{n}'?" for n in get_close_matches(error.name, known, 1, 0.7)
        )
    return f"{kind}: {text}"
