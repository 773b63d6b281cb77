"""Passing named tuples by address: into a kernel from Python, and between kernels.

numba passes a tuple of arrays as seven words per array, in every call. For the LP and its scratch
memory that is some two hundred words, which costs more than most of the callees do.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.experimental import structref
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model

Fields = TypeVar("Fields")


class _Reference(types.Type):  # type: ignore[misc]
    """The address of a named tuple, whose fields read as the tuple's own."""

    def __init__(self, fields: Any) -> None:
        self.fields = fields
        super().__init__(f"&{fields.instance_class.__name__}")

    @property
    def key(self) -> Any:
        return self.fields


class _ReferenceModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, reference: _Reference) -> None:
        pointer = manager.lookup(reference.fields).get_value_type().as_pointer()
        super().__init__(manager, reference, pointer)


class _FieldTypes(AttributeTemplate):  # type: ignore[misc]
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        return dict(zip(reference.fields.fields, reference.fields.types, strict=True)).get(name)


def _read_field(_context: Any, builder: Any, reference: _Reference, address: Any, name: str) -> Any:
    index = reference.fields.fields.index(name)
    return builder.load(cgutils.gep_inbounds(builder, address, 0, index))


def _pin(_typing: Any, fields: Any) -> Any:
    def build(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return cgutils.alloca_once_value(builder, args[0])

    return _Reference(fields)(fields), build


register_model(_Reference)(_ReferenceModel)
infer_getattr(_FieldTypes)
lower_getattr_generic(_Reference)(_read_field)

# `pin(fields)` copies a named tuple to the stack and returns its address. It must not outlive the
# function that made it, and only kernels, which count no references, may read through it.
pin = cast("Callable[[Fields], Fields]", intrinsic(_pin))


class _HandleType(types.StructRef):  # type: ignore[misc]
    """numba's type of a `Handle`."""


class Handle(structref.StructRefProxy):  # type: ignore[misc]
    """An LP with its scratch memory. Passing this is ten times cheaper than passing its arrays."""


structref.register(_HandleType)
structref.define_proxy(Handle, _HandleType, ["lp", "scratch", "search"])


def new_handle(lp: Any, scratch: Any, search: Any) -> Handle:
    """Bundle the three; an entry point."""
    return Handle(lp, scratch, search)


def _field(_typing: Any, handle: Any, name: Any) -> Any:
    if not isinstance(name, types.StringLiteral):
        return None

    def build(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        payload = structref._Utils(context, builder, handle).get_data_struct(args[0])
        return payload._get_ptr_by_name(name.literal_value)

    return _Reference(handle.field_dict[name.literal_value])(handle, name), build


# `field(handle, "lp")` is `pin(handle.lp)` with no copy, and with no reference to count.
field = cast("Callable[[Handle, str], Any]", intrinsic(prefer_literal=True)(_field))
