"""Writing a standard rosbag2 in MCAP."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from rosbags.interfaces import Connection
from rosbags.rosbag2 import CompressionMode, StoragePlugin, Writer
from rosbags.rosbag2.storage_mcap import McapWriter

from reserve_cert_ros.errors import InputError
from reserve_cert_ros.io.bags.message_types import Codec, MessageTypes
from reserve_cert_ros.io.bags.reader import METADATA
from reserve_cert_ros.io.bags.storage import Qos, full_profile

_MAX_STAMP = 2**63 - 1


class BagWriter:
    """Creates a bag in a new or empty folder. Leaving `with`, even by an error, completes it."""

    def __init__(self, folder: Path | str, types: MessageTypes | None = None) -> None:
        self.path = Path(folder)
        self._types = types or MessageTypes()
        self._topics: dict[str, tuple[Connection, Codec]] = {}
        try:
            self._writer, self._storage = _create(self.path)
        except OSError as error:
            raise InputError(f"{self.path}: cannot be written: {error.strerror}") from error
        self.flush()

    def __enter__(self) -> "BagWriter":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def add_topic(self, name: str, type_name: str, qos: Sequence[Qos] = (Qos(),)) -> None:
        """Declare a topic, with what its publishers offer. Its definition and hash are embedded."""
        if name in self._topics:
            raise InputError(f"{self.path}: the topic {name} was already added")
        codec = self._types.codec(type_name)
        definition, digest = codec.description()
        connection = self._writer.add_connection(
            name,
            codec.name,
            msgdef=definition,
            rihs01=digest,
            offered_qos_profiles=[full_profile(offer) for offer in qos],
        )
        self._topics[name] = connection, codec

    def write_raw(self, topic: str, stamp: int, data: bytes) -> None:
        """Write a serialised message, byte for byte."""
        if not 0 <= stamp <= _MAX_STAMP:
            raise InputError(f"{self.path}: {topic}: a bag cannot hold the time {stamp} ns")
        self._writer.write(self._topic(topic)[0], int(stamp), data)

    def write(self, topic: str, stamp: int, fields: Mapping[str, Any]) -> None:
        """Write a message given as a nested dict of its fields."""
        self.write_raw(topic, stamp, self._topic(topic)[1].encode(fields))

    def flush(self) -> None:
        """Hand everything so far to the operating system, where it outlives this process."""
        pending = self._storage.chunk
        if pending.msgs:
            self._storage.close_chunk()
        else:
            self._write_definitions()
        self._storage.bio.flush()

    def close(self) -> None:
        """Write the index and metadata.yaml. A second call does nothing."""
        if self._writer.storage is not None:
            self.flush()
            self._writer.close()

    def _write_definitions(self) -> None:
        """Write pending schemas and channels outside a chunk: one with no message has no times."""
        pending = self._storage.chunk.bio
        self._storage.bio.write(pending.getvalue())
        pending.seek(0)
        pending.truncate()

    def _topic(self, name: str) -> tuple[Connection, Codec]:
        if name not in self._topics:
            raise InputError(f"{self.path}: the topic {name} was never added")
        return self._topics[name]


def _create(path: Path) -> tuple[Writer, McapWriter]:
    if path.exists() and (not path.is_dir() or any(path.iterdir())):
        raise InputError(f"{path}: already exists and is never overwritten; choose a new folder")
    path.mkdir(parents=True, exist_ok=True)
    folder = path.resolve()
    # `Writer` refuses any folder that exists, an empty mount point too, so it is given a path that
    # does not and is then pointed at ours. Version 8 spells QoS in numbers, as older ROS expects.
    writer = Writer(folder / METADATA, version=8, storage_plugin=StoragePlugin.MCAP)
    writer.path, writer.metapath = folder, folder / METADATA
    storage = McapWriter(folder, CompressionMode.NONE)  # exclusive: of two recorders, one fails
    writer.storage = storage
    return writer, storage
