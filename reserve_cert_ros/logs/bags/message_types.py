"""The message types that are known without a bag's help."""

from functools import cache
from typing import Any

from rosbags.typesys import Stores, get_typestore

from reserve_cert_ros.errors import InputError
from reserve_cert_ros.logs.bags.codec import Codec
from reserve_cert_ros.logs.bags.definitions import full_type_name, parse_definition
from reserve_cert_ros.resources import share_dir


class MessageTypes:
    """Jazzy's standard types, this package's, and those that are added."""

    def __init__(self) -> None:
        self._added: dict[str, Any] = {}
        self._codecs: dict[tuple[str, str], Codec] = {}

    def add(self, name: str, text: str) -> None:
        """Add a type from its .msg or IDL text. The types that it uses may be added later."""
        self._added.update(parse_definition(full_type_name(name), text))
        self._codecs.clear()

    def codec(self, name: str, embedded: str = "") -> Codec:
        """Return a type's codec. Every type in an `embedded` definition wins over the known one."""
        if (name, embedded) not in self._codecs:
            full_name = full_type_name(name)
            own = parse_definition(full_name, embedded) if embedded.strip() else {}
            self._codecs[name, embedded] = Codec(full_name, _shipped() | self._added | own)
        return self._codecs[name, embedded]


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
