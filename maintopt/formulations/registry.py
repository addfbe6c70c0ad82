"""Finding a formulation by its name, or a formulation or a lifetime in a user's own file."""

import pkgutil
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
from maintopt.user_files import load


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
    module, wanted = load(path, "model"), f"subclass of maintopt.{base.__name__}"
    if class_name in vars(module):
        found = vars(module)[class_name]
        if not _extends(found, base):
            raise InputError(f"{path}: {class_name} is not a {wanted}")
        return found
    if not (known := _defined_in(module, base)):
        raise InputError(f"{path} has no class {quote(class_name)}, nor any {wanted}")
    raise InputError(f"{path}: {unknown('class', class_name, known)}")
