"""The definitions of installed message types, such as a vehicle stack's, for a bag to embed."""

import os
import sys
from pathlib import Path

from rosidl_parser.definition import NamespacedType

from reserve_cert_ros.errors import InputError
from reserve_cert_ros.logs.bags import MessageTypes
from reserve_cert_ros.nodes.messages import message_class


def learn_installed(types: MessageTypes, type_name: str) -> None:
    """Add a type that is not known yet, and those that it uses, from their installed .msg files."""
    try:
        types.codec(type_name)
    except InputError:
        types.add(type_name, _installed_text(type_name))
        for slot in message_class(type_name).SLOT_TYPES:
            element = getattr(slot, "value_type", slot)
            if isinstance(element, NamespacedType):
                learn_installed(types, "/".join(element.namespaced_name()))


def _installed_text(type_name: str) -> str:
    prefixes = [*os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep), sys.prefix]
    for prefix in filter(None, prefixes):
        if (file := Path(prefix, "share", f"{type_name}.msg")).is_file():
            return file.read_text(encoding="utf-8", errors="replace")
    raise InputError(f"{type_name}.msg is in no share folder of AMENT_PREFIX_PATH")
