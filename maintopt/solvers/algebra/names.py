"""The names that Pyomo gives components, worked out once for all members of one."""

from collections.abc import Mapping
from typing import Any

from pyomo.core.base.component_namer import index_repr, name_repr

from maintopt.annotations import Component, Model


class _Labels(dict[Any, str]):
    """Each whole number or text of an index, as it is written in a name."""

    def __missing__(self, element: Any) -> str:
        label = self[element] = name_repr(element)
        return str(label)


class Names:
    """A function from a component, or a member of one, to its name within `model`.

    Those in `given`, by id, have their names from there.
    """

    def __init__(self, model: Model, given: Mapping[int, str]) -> None:
        self._model, self._given, self._labels = model, given, _Labels()
        self._components: dict[int, str] = {}

    def __call__(self, member: Component) -> str:
        if id(member) in self._given:
            return self._given[id(member)]
        component = member.parent_component()
        if component is member or component is None:
            return str(member.getname(fully_qualified=True, relative_to=self._model))
        if (name := self._components.get(id(component))) is None:
            name = self._components[id(component)] = self(component)
        index = member.index()
        if type(index) is int:
            return f"{name}[{index}]"
        if type(index) is tuple and len(index) > 1 and {int, str}.issuperset(map(type, index)):
            return f"{name}[{','.join(map(self._labels.__getitem__, index))}]"
        return f"{name}{index_repr(index)}"
