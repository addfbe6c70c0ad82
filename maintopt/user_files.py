"""Loads a user's Python file, and places an error in it by its line."""

import hashlib
import sys
import traceback
from pathlib import Path
from types import ModuleType

from maintopt.errors import InputError, quote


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
    """An error as one message, with the last line of `file` that it passed through."""
    path, cause = Path(file).expanduser().resolve(), str(error)
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if Path(frame.filename).resolve() == path]
    if isinstance(error, SyntaxError) and error.filename == str(path):
        lines, cause = [error.lineno], error.msg
    where = f"{file}, line {lines[-1]}" if lines and lines[-1] else file
    return f"{where}: {type(error).__name__}: {cause}"
