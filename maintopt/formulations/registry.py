"""Finding a formulation by its name, or a formulation or a lifetime in a user's own file."""

import hashlib
import pkgutil
import sys
import traceback
from functools import cache
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from maintopt import formulations
from maintopt.data.columns import respelled
from maintopt.errors import InputError, quote, unknown
from maintopt.formulations.base import Formulation
from maintopt.formulations.lifetimes.custom import Lifetime
from maintopt.formulations.lifetimes.selection import named_lifetime


def built_in() -> dict[str, type[Formulation]]:
    """The models of this package, by name."""
    return dict(_scan())


def find(name: str) -> type[Formulation]:
    """The built-in model called `name`, or the class that `their_file.py:TheirModel` names."""
    file, colon, class_name = name.rpartition(":")
    if name.lower().endswith(".py"):
        raise InputError(f"name the model's class after its file, as in {quote(name + ':MyModel')}")
    if colon:
        theirs: type[Formulation] = _from_file(Path(file).expanduser(), class_name, Formulation)
        return theirs
    models = built_in()
    if (name := respelled(name, models)) not in models:
        raise unknown("model", name, models)
    return models[name]


def lifetime_in_file(name: str) -> str:
    """`name` as it is, unless it has the form `their_file.py:TheirLifetime`.

    Only the command line asks for this. A table or a parameter file must never run code.
    """
    file, colon, class_name = name.rpartition(":")
    if name.lower().endswith(".py"):
        raise InputError(f"name the lifetime's class after its file, as in {quote(name + ':Mine')}")
    if not colon:
        return name
    return named_lifetime(_from_file(Path(file).expanduser(), class_name, Lifetime))


@cache
def _scan() -> dict[str, type[Formulation]]:
    found = pkgutil.iter_modules(formulations.__path__, f"{formulations.__name__}.")
    modules = [import_module(entry.name) for entry in found]
    models = [model for module in modules for model in _defined_in(module, Formulation).values()]
    return {model.name: model for model in sorted(models, key=lambda model: model.name)}


def _defined_in(module: ModuleType, base: type) -> dict[str, Any]:
    return {
        name: member
        for name, member in vars(module).items()
        if _extends(member, base) and member.__module__ == module.__name__
    }


def _extends(member: object, base: type) -> bool:
    return isinstance(member, type) and issubclass(member, base) and member is not base


def _from_file(path: Path, class_name: str, base: type) -> Any:
    module, wanted = _load(path), f"subclass of maintopt.{base.__name__}"
    if class_name in vars(module):
        found = vars(module)[class_name]
        if not _extends(found, base):
            raise InputError(f"{path}: {class_name} is not a {wanted}")
        return found
    if not (known := _defined_in(module, base)):
        raise InputError(f"{path} has no class {quote(class_name)}, nor any {wanted}")
    raise InputError(f"{path}: {unknown('class', class_name, known)}")


def _load(path: Path) -> ModuleType:
    try:
        code, place = path.read_bytes(), str(path.resolve())
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"cannot read the model file {quote(str(path), 200)}: {cause}") from None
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
        raise InputError(_describe(error, path, place)) from error
    return module


def _describe(error: BaseException, path: Path, place: str) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if frame.filename == place]
    cause = str(error)
    if isinstance(error, SyntaxError) and error.filename == place:
        lines, cause = [error.lineno], error.msg
    where = f"{path}, line {lines[-1]}" if lines and lines[-1] else str(path)
    return f"{where}: {type(error).__name__}: {cause}"
