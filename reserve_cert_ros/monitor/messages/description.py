"""Reading a `MonitorSettings` message without loading an engine, so that a viewer stays light."""

from typing import Any

from reserve_cert_ros.errors import InputError, ModelError
from reserve_cert_ros.model import Model
from reserve_cert_ros.model.document import parse_document
from reserve_cert_ros.model.files import parse_model

FORMAT_VERSION = 3


def read_description(message: Any, origin: str) -> tuple[Model, dict[str, Any]]:
    """Return the model, and the parameters as they are written."""
    if message.format_version > FORMAT_VERSION:
        raise InputError(
            f"{origin}: written in format {message.format_version} by a newer version; "
            f"this one reads up to {FORMAT_VERSION}"
        )
    model = parse_model(message.model, origin)
    try:
        given = parse_document(message.settings, "the settings")
    except ModelError as error:
        raise InputError(f"{origin}: {error}") from None
    if not isinstance(given, dict):
        raise InputError(f"{origin}: the settings are not a mapping")
    return model, given
