"""Subscriptions that are read in batches, with the time at which DDS received each message.

Humble's executor keeps that time from a callback. Every distribution's subscription handle has it.
"""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

from rclpy.callback_groups import ReentrantCallbackGroup


class Arrival(NamedTuple):
    """A message, and what DDS knows of it."""

    message: Any
    time: int  # ns on the system clock, however long the message then waited for this process
    number: int | None  # counts its publisher's messages from 1; Humble does not tell


class _NeverRun(ReentrantCallbackGroup):  # type: ignore[misc]
    def can_execute(self, _entity: Any) -> bool:
        return False


class Mailbox:
    """Messages wait in their DDS queues until `deliver` is called."""

    def __init__(self, node: Any) -> None:
        """The subscriptions belong to `node`."""
        self._node, self._group = node, _NeverRun()
        self._takers: dict[Any, Callable[[Arrival], object]] = {}

    def subscribe(
        self,
        kind: Any,
        topic: str,
        take: Callable[[Arrival], object],
        profile: Any,
        *,
        raw: bool = False,
    ) -> Any:
        """Return a new subscription."""
        subscription = self._node.create_subscription(
            kind, topic, lambda _: None, profile, callback_group=self._group, raw=raw
        )
        self._takers[subscription] = take
        return subscription

    def unsubscribe(self, subscription: Any) -> None:
        """End a subscription, and drop what waits in its queue."""
        del self._takers[subscription]
        self._node.destroy_subscription(subscription)

    def deliver(self) -> None:
        """Pass on all that waits, in the order of its arrival."""
        waiting = [(a, take) for source, take in self._takers.items() for a in _queue(source)]
        for arrival, take in sorted(waiting, key=lambda pair: pair[0].time):
            take(arrival)


def _queue(subscription: Any) -> list[Arrival]:
    """Take at most one queueful, so that a fast publisher cannot keep us here."""
    arrivals: list[Arrival] = []
    with (handle := subscription.handle):
        while len(arrivals) < subscription.qos_profile.depth and (
            taken := handle.take_message(subscription.msg_type, subscription.raw)
        ):
            message, info = taken
            received = info["received_timestamp"] or time.time_ns()  # some middleware does not say
            arrivals.append(Arrival(message, received, info.get("publication_sequence_number")))
    return arrivals
