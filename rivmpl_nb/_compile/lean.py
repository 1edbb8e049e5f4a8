"""A `jitclass` whose compile time does not grow with the classes that it refers to.

Numba spells out every field of every nested class in each symbol and in each pointer type, so the
solver's code would be mostly type names. It also counts references, which twins only borrow.
"""

from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core.datamodel import default_manager, models
from numba.experimental.jitclass import base, boxing  # noqa: F401, as `jitclass` imports it

# Before LLVM 17, pointers must name what they point to.
_HAS_PLAIN_POINTERS = binding.llvm_version_info >= (17,)


class _Fields(types.CPointer):
    """The pointer from an instance to its fields."""


class _FieldsModel(models.PointerModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind)
        if _HAS_PLAIN_POINTERS:
            self.be_type = ir.PointerType(self.be_type.pointee)
            self.be_type._to_string = lambda: "i8*"


class _Instance(types.ClassInstanceType):
    pass


class _InstanceModel(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        members = [("meminfo", types.voidptr), ("data", _Fields(types.ClassDataType(kind)))]
        super().__init__(manager, kind, members)


class _Class(types.ClassType):
    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        self.name = self.name.partition("<")[0] + "<>"

    def get_impl_key(self, signature: Any) -> Any:
        return types.ClassType

    @property
    def instance_type(self) -> Any:
        return _Instance(self)


default_manager.register(_Fields, _FieldsModel)
default_manager.register(_Instance, _InstanceModel)
default_manager.register(_Class, models.OpaqueModel)


def jitclass(cls: type, spec: list[tuple[str, Any]]) -> Any:
    """For the library's own classes. Python must hold each instance through `owner_of`."""
    return base.register_class_type(cls, spec, _Class, base.ClassBuilder)
