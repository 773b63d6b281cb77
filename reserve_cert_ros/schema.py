"""The schema of a settings dataclass: each parameter's type, default, range and description.

A field's metadata has `doc` and `read_only`, and may have `low` and `high`, or `choices`.
"""

from contextlib import suppress
from dataclasses import Field, field, fields
from enum import IntEnum
from functools import cached_property
from typing import Any, TypeVar

from reserve_cert_ros.errors import InputError

_Value = TypeVar("_Value", str, float, int, bool)
_KINDS = {float: "a number", int: "a whole number", bool: "true or false", str: "text"}
_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


class StatusCode(IntEnum):
    """The constants of a message."""

    @cached_property
    def word(self) -> str:
        """The name in lower case, as tables spell it."""
        return self.name.lower()


def parameter(default: _Value, doc: str, *, read_only: bool = True, **limits: Any) -> _Value:
    """Declare a field. One that is `read_only` cannot change while a node runs."""
    return field(default=default, metadata={"doc": doc, "read_only": read_only, **limits})


def validate(settings: Any) -> None:
    """Refuse a value of the wrong type or outside its range. An int serves as a float."""
    for declared in fields(settings):
        value = getattr(settings, declared.name)
        kind: type = type(declared.default)
        if expected := _requirement_missed(declared, value):
            raise InputError(f"{declared.name}: expected {expected}, found {value!r}")
        object.__setattr__(settings, declared.name, kind(value))


def read_only_names(kind: Any) -> set[str]:
    """Return the names of a settings class's fields that cannot change at run time."""
    return {declared.name for declared in fields(kind) if declared.metadata["read_only"]}


def from_text(value: Any, kind: type) -> Any:
    """Convert text to a setting's type. What does not convert is left for `validate` to refuse."""
    if isinstance(value, str) and kind is bool:
        return _TRUTH.get(value.lower(), value)
    if isinstance(value, str) and kind in (float, int):
        with suppress(ValueError):
            return kind(value)
    return value


def _requirement_missed(declared: Field[Any], value: Any) -> str:
    kind, limits = type(declared.default), declared.metadata
    accepted = (int, float) if kind is float else (kind,)
    if not isinstance(value, accepted) or isinstance(value, bool) != (kind is bool):
        return _KINDS[kind]
    if "choices" in limits and value not in limits["choices"]:
        return f"one of {', '.join(limits['choices'])}"
    if "low" in limits and not limits["low"] <= value <= limits["high"]:
        return f"a number from {limits['low']:g} to {limits['high']:g}"
    return ""
