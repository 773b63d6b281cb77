"""A log as the certifier's input messages, in order, each with the time at which to send it."""

import struct
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from reserve_cert_ros.errors import InputError
from reserve_cert_ros.io.bags import Bag, MessageTypes
from reserve_cert_ros.io.tables import read_states, state_defaults
from reserve_cert_ros.model import Model
from reserve_cert_ros.monitor.messages import inputs, topics
from reserve_cert_ros.monitor.samples import SECOND, DisturbanceSample, StateSample
from reserve_cert_ros.offline.certifiers import find_certifiers

# Each input starts with its header, so its stamp follows the four bytes that open a CDR stream.
_STAMP = slice(4, 12)
_LAST_SECOND = 2**31 - 1
_SAME_CLOCK = SECOND  # a message that was recorded this near its stamp was recorded on its clock


class PlaylistEntry(NamedTuple):
    """A serialised input, and the time on the log's clock at which it arrives."""

    time: int
    topic: topics.Topic
    data: bytes

    @property
    def stamp(self) -> int:
        """The stamp in the message's header."""
        seconds, nanoseconds = self._layout().unpack(self.data[_STAMP])
        return int(seconds * SECOND + nanoseconds)

    def restamped(self, stamp: int) -> bytes:
        """Return the message with another stamp, and every other byte as it is."""
        packed = self._layout().pack(*divmod(stamp, SECOND))
        return self.data[: _STAMP.start] + packed + self.data[_STAMP.stop :]

    def _layout(self) -> struct.Struct:
        return struct.Struct("<iI" if self.data[1] else ">iI")


def table_warnings(path: Path, model: Model, columns: Mapping[str, str]) -> list[str]:
    """Read a whole table, so that its faults are known before any of it is played."""
    warnings: list[str] = []
    defaults = state_defaults(model, timed=True)
    for _ in read_states(path, model.state_names, columns, warnings, defaults):
        pass
    return warnings


def table_entries(
    path: Path, model: Model, columns: Mapping[str, str] | None = None
) -> Iterator[PlaylistEntry]:
    """Yield each row's estimate and then its state. Rows with no time are a model step apart."""
    types = MessageTypes()
    state_codec, estimate_codec = (types.codec(t.type) for t in (topics.STATE, topics.DISTURBANCE))
    step, shift = round(model.sample_time * SECOND), None
    for number, row in enumerate(read_states(path, model.state_names, columns), start=1):
        stamp = number * step if row.stamp is None else row.stamp
        if shift is None:  # ROS time is never negative, and 0 means no stamp
            shift = 0 if stamp > 0 else SECOND - stamp
        stamp = max(stamp + shift, 0)
        if stamp // SECOND > _LAST_SECOND:
            raise InputError(f"{path}, line {row.line}: the time is too large for a ROS stamp")
        if row.disturbance is not None and model.bicycle:
            fields = inputs.disturbance_fields(DisturbanceSample(stamp, row.disturbance), model)
            yield PlaylistEntry(stamp, topics.DISTURBANCE, estimate_codec.encode(fields))
        state = StateSample(stamp, row.state, row.speed, row.steering_angle or 0.0, row.curvature)
        yield PlaylistEntry(
            stamp, topics.STATE, state_codec.encode(inputs.state_fields(state, model))
        )


def input_topics(bag: Bag, node: str) -> dict[str, topics.Topic]:
    """Return a bag's inputs by recorded name. Of several certifiers, take the one named `node`."""
    found = find_certifiers(bag, topics.STATE)
    if not found:
        raise bag.missing(f"no {topics.STATE.message} messages to play")
    if node not in found and len(found) > 1:
        raise bag.missing(f"several certifiers; choose one with --node: {', '.join(found)}")
    topic_names = found.get(node) or next(iter(found.values()))
    return {name: topic for topic, name in topic_names.items() if topic in topics.INPUTS}


def bag_entries(bag: Bag, chosen: dict[str, topics.Topic]) -> Iterator[PlaylistEntry]:
    """Yield the inputs at their recorded times, or by their stamps if on another clock."""
    clock = 0
    for name, recorded, data in bag.raw(chosen):
        if len(data) < _STAMP.stop:
            raise InputError(f"{bag.path}: {name} at {recorded} ns: the message is cut off")
        entry = PlaylistEntry(recorded, chosen[name], data)
        stamp = max(entry.stamp, 0)
        if abs(stamp - recorded) <= _SAME_CLOCK:
            clock = recorded
        elif stamp and not 0 <= clock - stamp <= _SAME_CLOCK:  # else merely late
            clock = stamp
        elif not stamp and (not clock or abs(clock - recorded) <= _SAME_CLOCK):
            clock = recorded
        yield entry._replace(time=clock)
