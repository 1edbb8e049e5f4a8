"""Which methods and attributes of a user's object its kernels can reach."""

import copy
import functools
from collections.abc import Iterable
from types import FunctionType, MemberDescriptorType
from typing import Any, NamedTuple

from numba.extending import is_jitted

from . import internals
from .bytecode import home, is_library, is_users, mentioned_names, reached, scan
from .values import Copies, is_constant, redefinition

# Python calls these by syntax, as in `self[i]`. The others do not make an object compute.
_NOT_SYNTAX = {"__init__", "__new__", "__del__", "__post_init__", "__init_subclass__", "__repr__"}
_NOT_SYNTAX |= {"__getattr__", "__getattribute__", "__setattr__", "__delattr__", "__replace__"}
_NOT_SYNTAX |= {"__getstate__", "__setstate__", "__reduce__", "__reduce_ex__", "__getnewargs__"}
_NOT_SYNTAX |= {"__copy__", "__deepcopy__", "__annotate__", "__annotate_func__", "__call__"}


class Use(NamedTuple):
    """What some code may do to the object."""

    names: set[str]
    assigned: set[str]
    looked_up: set[str]  # the strings that it may give to getattr or hasattr


def is_special(name: str) -> bool:
    return name.startswith("__") and name.endswith("__")


def _is_function(value: Any) -> bool:
    return isinstance(value, FunctionType) or is_jitted(value)


def functions_in(member: Any) -> list[Any]:
    """Those of a method, a static method or a property."""
    if isinstance(member, property):
        return [function for function in (member.fget, member.fset) if function]
    return [member.__func__ if isinstance(member, staticmethod) else member]


def declared(cls: type) -> dict[str, Any]:
    return {k: v for base in reversed(cls.__mro__[:-1]) for k, v in vars(base).items()}


class Members:
    """The members of an object, as Python would look them up."""

    def __init__(self, target: Any) -> None:
        self.target = target
        self.stored: dict[str, Any]
        if internals.is_jitclass_instance(target):
            self.declared, self.stored = internals.jitclass_source(target), {}
        else:
            self.declared, self.stored = declared(type(target)), getattr(target, "__dict__", {})

    def _is_shadowed(self, name: str) -> bool:
        return name in self.stored and not hasattr(type(self.declared.get(name)), "__set__")

    def code(self, name: str) -> Any:
        """The method, static method or property of this name, if there is one to compile."""
        if self._is_shadowed(name):  # a function that is stored on the object takes no self
            return staticmethod(self.stored[name]) if _is_function(self.stored[name]) else None
        member = self.declared.get(name)
        if name == "__init__" or (isinstance(member, property) and type(member) is not property):
            return None
        functions = functions_in(member)
        return member if functions and all(map(_is_function, functions)) else None

    def getter(self, name: str) -> Any:
        """What computes this attribute, or None if it is merely stored."""
        if self._is_shadowed(name):
            return None
        if name not in self.declared:
            return self.declared.get("__getattr__")
        member = self.declared[name]
        if isinstance(member, functools.cached_property):
            return member.func
        if isinstance(member, property):
            return member.fget
        return member if is_users(getattr(type(member), "__get__", None)) else None

    def use(
        self, functions: list[Any], skipping: Iterable[str] = (), through_computed: bool = False
    ) -> Use:
        """By these methods and all that they call, except for the members in `skipping`.

        With `through_computed`, also by what only Python can run, such as a cached property.
        """
        use, pending, done = Use(set(), set(), set()), list(functions), list(functions)
        while pending:
            self._add(pending.pop(), use)
            members = [*self.compiled(use, skipping).values()]
            members += filter(None, map(self.getter, use.names if through_computed else ()))
            for member in (member for member in members if not isinstance(member, staticmethod)):
                fresh = [f for f in functions_in(member) if not any(f is g for g in done)]
                pending += fresh
                done += fresh
        return use

    def use_by(self, roots: Iterable[str], skipping: Iterable[str] = ()) -> Use:
        members = [self.code(name) for name in roots]
        use = self.use([member for member in members if _is_function(member)], skipping)
        use.names.update(roots)
        return use

    def _add(self, function: Any, use: Use) -> None:
        if not _is_function(function):
            self._add_descriptor(function, use)
            return
        found = scan((function.py_func if is_jitted(function) else function).__code__)
        use.names.update(found.own)
        use.assigned.update(found.assigned & found.own)
        if "__dict__" in found.own:
            use.names.update(self.stored)
        if not found.hands_on:
            return
        # Whoever is handed the object may touch any attribute that it has a name for.
        visible, names = reached([function, *self._statics()]), set[str]()
        for helper in (value for value in visible if isinstance(value, FunctionType)):
            names.update(mentioned_names(helper.__code__))
            use.assigned.update(scan(helper.__code__).assigned)
        if names & {"getattr", "hasattr"} or any(v is getattr or v is hasattr for v in visible):
            use.looked_up.update(v for v in visible if isinstance(v, str) and v.isidentifier())
        if names & {"vars", "attrgetter"}:
            names.update(self.stored)
        use.names.update(names, use.looked_up, self._syntax())

    def _add_descriptor(self, descriptor: Any, use: Use) -> None:
        """It reads the attributes that it has a name for, and whatever its functions read."""
        held = tuple(getattr(descriptor, "__dict__", {}).values())
        functions = [value for value in held if _is_function(value)]
        visible = reached([getattr(type(descriptor), "__get__", None), held])
        words = {value for value in visible if isinstance(value, str)}
        for value in visible:
            words.update(mentioned_names(value.__code__) if is_users(value) else ())
        is_opaque = not all(is_constant(value) or _is_function(value) for value in held)
        words = {word.strip("_") for word in words}
        use.names.update(
            n for n in (*self.stored, *self._slots()) if is_opaque or n.strip("_") in words
        )
        for function in functions:
            self._add(function, use)

    def _statics(self) -> list[Any]:
        members = map(self.code, {*self.declared, *self.stored})
        return [member.__func__ for member in members if isinstance(member, staticmethod)]

    def _slots(self) -> list[str]:
        return [k for k, v in self.declared.items() if isinstance(v, MemberDescriptorType)]

    def _syntax(self) -> list[str]:
        return [
            name
            for name, member in self.declared.items()
            if is_special(name) and name not in _NOT_SYNTAX and isinstance(member, FunctionType)
            if not is_library(home(member))
        ]

    def compiled(self, use: Use, skipping: Iterable[str] = ()) -> dict[str, Any]:
        """The members that are in use. A property comes without a setter that is not."""
        members = {name: self.code(name) for name in sorted(use.names.difference(skipping))}
        for name, member in members.items():
            if isinstance(member, property) and name not in use.assigned:
                members[name] = property(member.fget)
        return {name: member for name, member in members.items() if member is not None}


def shallow_copy(target: Any) -> Any:
    """With every attribute, even those that the class leaves out of its pickles."""
    duplicate = copy.copy(target)
    if hasattr(target, "__dict__"):
        vars(duplicate).update(vars(target))
    return duplicate


def private_copy(target: Any, kernels: Iterable[str]) -> Any:
    """A copy on which Python can run these methods, and leave the original's data as they were."""
    members, duplicate = Members(target), shallow_copy(target)
    names = [
        name
        for name in members.use_by(kernels).names
        if not (members.code(name) or members.getter(name) or is_special(name))
    ]
    values = {name: getattr(target, name) for name in names if hasattr(target, name)}
    copies = Copies.exactly(values.values())
    for name, value in values.items():
        if not redefinition(value) and copies.of(value) is not value:
            try:
                object.__setattr__(duplicate, name, copies.of(value))
            except AttributeError:  # a field of a namedtuple
                continue
    return duplicate
