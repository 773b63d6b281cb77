"""Message types and their codecs: CDR to objects, and nested dicts to CDR.

`rosbags` pastes type and field names into Python source and executes it. So a definition is vetted
first: only plain identifiers and plain constants pass, and nothing in a bag can become a statement.
"""

import math
import re
import struct
from collections.abc import Callable, Mapping
from functools import cache, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
from rosbags.interfaces import Nodetype
from rosbags.serde import SerdeError
from rosbags.typesys import (
    Stores,
    TypesysError,
    get_types_from_idl,
    get_types_from_msg,
    get_typestore,
)

from reserve_cert_ros.errors import InputError
from reserve_cert_ros.resources import share_dir

if TYPE_CHECKING:
    from rosbags.interfaces.typing import Typesdict

_TIMES = ("builtin_interfaces/msg/Time", "builtin_interfaces/msg/Duration")
_DTYPES = {"byte": "uint8", "char": "uint8"}
_HEADER_BYTES = 4
_END_PADDING = 3
# ROS's `serialize_message` reserves alignment for an empty array and leaves it unused at the end.
# More spare bytes than that mean that the definition is not the one that wrote the message.
_EMPTY_ARRAY_PADDING = 8
_BAD_VALUE = (SerdeError, struct.error, ArithmeticError, LookupError, TypeError, ValueError)

# Turns a field's given value, or None where it is left out, into what the serialiser takes.
_Convert = Callable[[Any], Any]
_Sources = tuple[tuple[str, str], ...]  # names with their definitions; a later one wins
_CACHED = 4096  # types; more than a workspace has


MAX_DEFINITION_LENGTH = 2**19
MAX_NESTING = 32
# Generated code has lines for each field, and for each element of a fixed array of non-numbers.
MAX_GENERATED_FIELDS = 20_000

_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,199}")
_TYPE_NAME = re.compile(rf"{_NAME.pattern}/(msg|srv|action)/{_NAME.pattern}")
_PRIMITIVE = re.compile(r"bool|byte|char|string|float(32|64)|u?int(8|16|32|64)")
_IDL_HEADING = re.compile(r"^={80}\nIDL: .*\n", re.MULTILINE)
_IDL_MODULE = re.compile(r"^\s*module\s+\w+\s*\{", re.MULTILINE)


class Codec:
    """Each codec has a type store of its own, so two versions of a type never meet."""

    def __init__(self, name: str, definitions: Mapping[str, Any]) -> None:
        self.name = name
        self._store = get_typestore(Stores.EMPTY)
        try:
            self._store.register(vetted_closure(name, definitions))
            generated = self._store.get_msgdef(name)
        except (TypesysError, TypeError, ValueError) as error:
            raise InputError(f"the definition of {name} is unusable: {error}") from error
        self._class = generated.cls
        self._readers = {
            b"\0\0": generated.deserialize_cdr_be,
            b"\0\1": generated.deserialize_cdr_le,
        }
        self._build = self._message_builder(name)

    def description(self) -> tuple[str, str]:
        """Return the definition to embed in a bag, and the type's RIHS01 hash."""
        text, _ = self._store.generate_msgdef(self.name, ros_version=2)
        return text, self._store.hash_rihs01(self.name)

    def decode(self, data: bytes) -> Any:
        """Return an object with the message's fields and constants as attributes."""
        try:
            if data[:2] not in self._readers:
                raise ValueError("it is not plain CDR")
            body = memoryview(data)[_HEADER_BYTES:]
            value, end = self._readers[data[:2]](body, 0, self._class, self._store)
            spare = len(body) - end - _END_PADDING
            if spare > 0 and spare > _EMPTY_ARRAY_PADDING * _empty_arrays(value):
                raise ValueError(f"{len(body) - end} bytes are left over")
        except _BAD_VALUE as error:
            raise InputError(f"the data does not fit the type {self.name}: {error}") from error
        return value

    def encode(self, fields: Mapping[str, Any]) -> bytes:
        """Return CDR. Fields that are left out are zero or empty; a time may be nanoseconds."""
        try:
            return bytes(self._store.serialize_cdr(self._build(fields), self.name))
        except (*_BAD_VALUE, AttributeError) as error:
            raise InputError(f"the values do not fit the type {self.name}: {error}") from error

    def _message_builder(self, name: str) -> _Convert:
        kind = self._store.types[name]
        parts = {field: self._converter(what) for field, what in self._store.fielddefs[name][1]}

        def build(fields: Any) -> Any:
            if fields is None:
                fields = {}
            elif name in _TIMES and isinstance(fields, int | np.integer):
                return kind(*divmod(int(fields), 10**9))
            if not fields.keys() <= parts.keys():
                raise ValueError(f"{name} has no field {min(fields.keys() - parts.keys())!r}")
            return kind(*[convert(fields.get(field)) for field, convert in parts.items()])

        return build

    def _converter(self, description: Any) -> _Convert:
        kind, detail = description
        if kind == Nodetype.NAME:
            return self._message_builder(detail)
        if kind == Nodetype.BASE:
            zero = "" if detail[0] == "string" else 0
            if detail[0] == "bool":
                return bool
            return lambda value: zero if value is None else value
        element, bound = detail
        length = bound if kind == Nodetype.ARRAY else 0
        if element[0] == Nodetype.BASE and element[1][0] != "string":
            dtype = np.dtype(_DTYPES.get(element[1][0], element[1][0]))
            return lambda values: (
                np.zeros(length, dtype) if values is None else np.asarray(values, dtype).ravel()
            )
        convert = self._converter(element)
        return lambda values: list(map(convert, [None] * length if values is None else values))


def _empty_arrays(value: Any) -> int:
    if isinstance(value, np.ndarray):
        return int(value.size == 0)
    if isinstance(value, list):
        return sum(map(_empty_arrays, value))
    return sum(map(_empty_arrays, getattr(value, "__dict__", {}).values()))


class MessageTypes:
    """Jazzy's standard types, this package's, and those that are added."""

    def __init__(self) -> None:
        self._added: _Sources = ()

    def add(self, name: str, text: str) -> None:
        """Add a type from its .msg or IDL text. The types that it uses may be added later."""
        parse_definition(full_type_name(name), text)  # to refuse a bad one now
        self._added += ((full_type_name(name), text),)

    def codec(self, name: str, embedded: str = "") -> Codec:
        """Return a type's codec. Every type in an `embedded` definition wins over the known one."""
        name = full_type_name(name)
        return _codec(name, (*self._added, (name, embedded)) if embedded.strip() else self._added)


@lru_cache(maxsize=_CACHED)
def _codec(name: str, sources: _Sources) -> Codec:
    """Generate a codec once for all bags, since that takes longer than reading a short one."""
    definitions = dict(_shipped())
    for source in sources:
        definitions.update(parse_definition(*source))
    return Codec(name, definitions)


@cache
def _shipped() -> dict[str, Any]:
    definitions: dict[str, Any] = dict(get_typestore(Stores.ROS2_JAZZY).fielddefs)
    folder = share_dir() / "msg"
    files = sorted(folder.glob("*.msg"))
    if not files:
        raise InputError(f"{folder}: the message definitions are missing; reinstall the package")
    for file in files:
        text = file.read_text(encoding="utf-8")
        definitions.update(parse_definition(f"reserve_cert_ros/msg/{file.stem}", text))
    return definitions


def full_type_name(name: str) -> str:
    """Return `package/msg/Name` for that or for `package/Name`."""
    return name.replace("/", "/msg/") if name.count("/") == 1 else name


@lru_cache(maxsize=_CACHED)
def parse_definition(name: str, text: str) -> "Typesdict":
    """Parse .msg or IDL text, with any definitions appended to it as rosbag2 does."""
    _check(_TYPE_NAME, name, "type name")
    if len(text) > MAX_DEFINITION_LENGTH:
        raise InputError(f"the definition of {name} is over {MAX_DEFINITION_LENGTH:,} characters")
    text = text.replace("\r\n", "\n") + "\n"
    types: Typesdict = {}
    try:
        if _IDL_MODULE.search(text):
            for part in filter(str.strip, _IDL_HEADING.split(text)):
                types.update(get_types_from_idl(part))
        else:
            types.update(get_types_from_msg(text, name))
    except Exception as error:  # The parsers also fail by assertion, look-up and recursion.
        raise InputError(f"the definition of {name} cannot be parsed") from error
    if name not in types:
        raise InputError(f"the definition given for {name} does not define it")
    return types


def vetted_closure(name: str, definitions: Mapping[str, Any]) -> "Typesdict":
    """Return a type and all that it refers to, each safe to generate code from."""
    closure: Typesdict = {}
    generated = 0

    def visit(current: str, depth: int) -> None:
        nonlocal generated
        _check(_TYPE_NAME, current, "type name")
        if current not in definitions:
            raise InputError(f"no definition of {current} is known")
        if depth > MAX_NESTING:
            raise InputError(f"{name} contains itself, or nests over {MAX_NESTING} deep")
        constants, fields = closure[current] = definitions[current]
        for constant in constants:
            _check_constant(*constant)
        for field, description in fields:
            _check(_NAME, field, "field name")
            nested, lines = _check_field_type(description)
            generated += lines
            if generated > MAX_GENERATED_FIELDS:
                raise InputError(f"{name} has over {MAX_GENERATED_FIELDS:,} fields")
            if nested is not None:
                visit(nested, depth + 1)

    visit(name, 0)
    return closure


def _check(pattern: re.Pattern[str], text: str, what: str) -> None:
    if not pattern.fullmatch(text):
        raise InputError(f"{text[:80]!r} is not a valid {what}")


def _check_constant(name: str, kind: str, value: object) -> None:
    _check(_NAME, name, "constant name")
    _check(_PRIMITIVE, kind, "constant type")
    if not (type(value) in (bool, int, str) or (type(value) is float and math.isfinite(value))):
        raise InputError(f"the constant {name} is not a finite number or a string")


def _check_field_type(description: Any) -> tuple[str | None, int]:
    """Return the message type that a field holds, if any, and how often its code is repeated."""
    kind, detail = description
    repeats = 1
    if kind in (Nodetype.ARRAY, Nodetype.SEQUENCE):
        element, length = detail
        _check_size(length)
        repeats = max(1, length) if kind == Nodetype.ARRAY else 1
        kind, detail = element
    if kind == Nodetype.NAME:
        return detail, repeats
    _check(_PRIMITIVE, str(detail[0]), "field type")
    _check_size(detail[1])
    return None, repeats if detail[0] == "string" else 1


def _check_size(size: object) -> None:
    if type(size) is not int or size < 0:
        raise InputError(f"{str(size)[:80]!r} is not a valid size")
