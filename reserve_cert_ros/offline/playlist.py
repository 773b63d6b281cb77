"""A log as the certifier's input messages, in order, each with the time at which to send it."""

import struct
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from reserve_cert_ros.errors import InputError
from reserve_cert_ros.io.bags import Bag, MessageTypes
from reserve_cert_ros.io.tables import read_states, state_defaults, state_samples
from reserve_cert_ros.model import Model
from reserve_cert_ros.monitor.messages import inputs, topics
from reserve_cert_ros.monitor.samples import SECOND, DisturbanceSample
from reserve_cert_ros.offline.logs.certifier_bag import certifiers_with_states

# Each input starts with its header, so its stamp follows the four bytes that open a CDR stream.
_STAMP = slice(4, 12)
_LAST_SECOND = 2**31 - 1
_SAME_CLOCK = SECOND  # a stamp this close to the recorded time is on the recorder's clock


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
    """Yield each row's estimate and command, and then its state."""
    types = MessageTypes()
    codecs = {topic: types.codec(topic.type) for topic in topics.INPUTS}
    step, shift = round(model.sample_time * SECOND), None
    for row, state, command in state_samples(read_states(path, model.state_names, columns), model):
        stamp = state.stamp + (step if row.stamp is None else 0)
        if shift is None:  # ROS time is never negative, and 0 means no stamp
            shift = 0 if stamp > 0 else SECOND - stamp
        stamp = max(stamp + shift, 0)
        if stamp // SECOND > _LAST_SECOND:
            raise InputError(f"{path}, line {row.line}: the time is too large for a ROS stamp")
        state.stamp, sent = stamp, []
        if row.disturbance is not None and model.bicycle:
            estimate = DisturbanceSample(stamp, row.disturbance)
            sent.append((topics.DISTURBANCE, inputs.disturbance_fields(estimate, model)))
        if command:
            command.stamp = stamp
            sent.append((topics.COMMAND, inputs.command_fields(command)))
        for topic, fields in (*sent, inputs.state_message(state, model)):
            yield PlaylistEntry(stamp, topic, codecs[topic].encode(fields))


def input_topics(bag: Bag, node: str) -> dict[str, topics.Topic]:
    """Return a bag's inputs by recorded name. Of several certifiers, take the one named `node`."""
    found = certifiers_with_states(bag)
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
        elif stamp and not 0 <= clock - stamp <= _SAME_CLOCK:  # a slightly older one is only late
            clock = stamp
        elif not stamp and (not clock or abs(clock - recorded) <= _SAME_CLOCK):
            clock = recorded
        yield entry._replace(time=clock)
