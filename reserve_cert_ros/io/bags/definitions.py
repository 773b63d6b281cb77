"""Parsing message definitions, and vetting them before `rosbags` sees them.

`rosbags` pastes type and field names into Python source and executes it. Only plain identifiers
and plain constants get through here, so nothing that a bag says can become a statement.
"""

import math
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from rosbags.interfaces import Nodetype
from rosbags.typesys import get_types_from_idl, get_types_from_msg

from reserve_cert_ros.errors import InputError

if TYPE_CHECKING:
    from rosbags.interfaces.typing import Typesdict

MAX_DEFINITION_LENGTH = 2**19
MAX_NESTING = 32
# Generated code has lines for each field, and for each element of a fixed array of non-numbers.
MAX_GENERATED_FIELDS = 20_000

_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,199}")
_TYPE_NAME = re.compile(rf"{_NAME.pattern}/(msg|srv|action)/{_NAME.pattern}")
_PRIMITIVE = re.compile(r"bool|byte|char|string|float(32|64)|u?int(8|16|32|64)")
_IDL_HEADING = re.compile(r"^={80}\nIDL: .*\n", re.MULTILINE)
_IDL_MODULE = re.compile(r"^\s*module\s+\w+\s*\{", re.MULTILINE)


def full_type_name(name: str) -> str:
    """Return `package/msg/Name` for that or for `package/Name`."""
    return name.replace("/", "/msg/") if name.count("/") == 1 else name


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
