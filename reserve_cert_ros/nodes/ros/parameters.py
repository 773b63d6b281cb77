"""A node's parameters, generated from a settings dataclass; see `reserve_cert_ros.schema`."""

from collections.abc import Callable
from dataclasses import Field, fields, replace
from typing import Any, TypeVar

from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.parameter import Parameter

from reserve_cert_ros.errors import InputError
from reserve_cert_ros.schema import from_text

_Settings = TypeVar("_Settings")


def declare(node: Any, kind: type[_Settings]) -> _Settings:
    """Declare a parameter for each field, and return the settings that the user gave.

    A bad value raises `InputError`. ROS's own check would refuse `1` for a float.
    """
    declared = fields(kind)  # type: ignore[arg-type]
    try:
        settings = kind(**{field.name: _given(node, field) for field in declared})
    except InputError as error:
        raise InputError(f"{node.get_fully_qualified_name()}: parameter {error}") from None
    for field in declared:
        value = getattr(settings, field.name)
        node.declare_parameter(field.name, value, _descriptor(field), ignore_override=True)
    return settings


def follow(
    node: Any,
    settings: Any,
    apply: Callable[[dict[str, Any]], None],
    after_any: Callable[[], None] = lambda: None,
) -> None:
    """Check changes at run time as the settings do, and pass those that were made to `apply`.

    `after_any` also follows a change of ROS's own parameters, such as `use_sim_time`.
    """
    kinds = {field.name: type(field.default) for field in fields(settings)}
    set_in_node = node.set_parameters_atomically

    def ours(parameters: list[Any]) -> dict[str, Any]:
        return {p.name: p.value for p in parameters if p.name in kinds}

    def widened(parameter: Any) -> Any:
        if kinds.get(parameter.name) is float and parameter.type_ is Parameter.Type.INTEGER:
            return Parameter(parameter.name, value=float(parameter.value))
        return parameter

    def check(parameters: list[Any]) -> Any:
        try:
            replace(settings, **ours(parameters))
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def set_and_apply(given: list[Any]) -> Any:
        nonlocal settings
        parameters = [widened(parameter) for parameter in given]
        result = set_in_node(parameters)
        if result.successful:
            if changes := ours(parameters):
                settings = replace(settings, **changes)
                apply(changes)
            after_any()
        return result

    node.add_on_set_parameters_callback(check)
    # Both parameter services call this method. Humble has no callbacks before and after a change.
    node.set_parameters_atomically = set_and_apply


def _given(node: Any, field: Field[Any]) -> Any:
    """Return the value from the command line or a file, whatever its type."""
    any_type = ParameterDescriptor(dynamic_typing=True)
    value = node.declare_parameter(field.name, field.default, any_type).value
    node.undeclare_parameter(field.name)
    return from_text(value, type(field.default))


def _descriptor(field: Field[Any]) -> Any:
    limits = field.metadata
    descriptor = ParameterDescriptor(description=limits["doc"], read_only=limits["read_only"])
    if "choices" in limits:
        descriptor.additional_constraints = f"one of {', '.join(limits['choices'])}"
    elif "low" in limits and isinstance(field.default, float):
        span = FloatingPointRange(from_value=float(limits["low"]), to_value=float(limits["high"]))
        descriptor.floating_point_range = [span]
    elif "low" in limits:
        span = IntegerRange(from_value=limits["low"], to_value=limits["high"], step=1)
        descriptor.integer_range = [span]
    return descriptor
