"""Which of a bag's topics belong to which certifier, whatever the namespaces and remappings."""

from collections.abc import Iterable
from itertools import takewhile

from reserve_cert_ros.io.bags import Bag
from reserve_cert_ros.monitor.messages.topics import INPUTS, OUTPUTS, SETTINGS, STATES, Topic

RecordedNames = dict[Topic, str]  # the recorded name of each topic that has messages


def find_certifiers(bag: Bag, anchor: Topic) -> dict[str, RecordedNames]:
    """Return a certifier, by node name, for each recorded topic of the anchor's type."""
    nodes = {t.name.removesuffix(f"/{anchor.name}"): t.name for t in bag.of_type(anchor.type)}
    found: dict[str, RecordedNames] = {}
    for node, name in nodes.items():
        guesses = {topic: _recorded(bag, topic, node, nodes) for topic in (*INPUTS, *OUTPUTS)}
        found[node] = {topic: guess for topic, guess in guesses.items() if guess} | {anchor: name}
    return found


def state_names(topic_names: RecordedNames) -> set[str]:
    """Return the recorded names of a certifier's states, of either kind."""
    return {topic_names[topic] for topic in STATES if topic in topic_names}


def certifiers_with_states(bag: Bag) -> dict[str, RecordedNames]:
    """Return each certifier whose states were recorded, once."""
    found: dict[str, RecordedNames] = {}
    for anchor in (SETTINGS, *STATES):
        claimed = {name for names in found.values() for name in state_names(names)}
        found |= {
            name: names
            for name, names in find_certifiers(bag, anchor).items()
            if state_names(names) and not state_names(names) & claimed
        }
    return found


def _recorded(bag: Bag, topic: Topic, node: str, nodes: Iterable[str]) -> str | None:
    """Return the default name, or else the topic of this type that is nearest in namespace."""
    names = [recorded.name for recorded in bag.of_type(topic.type)]
    if topic.under(node) in names:
        return topic.under(node)
    taken = {topic.under(other) for other in nodes}
    nearness = {name: _shared_parts(name, node) for name in names if name not in taken}
    nearest = [name for name, parts in nearness.items() if parts == max(nearness.values())]
    if len(nearest) != 1:
        return None
    rival = max(_shared_parts(nearest[0], other) for other in nodes)
    return nearest[0] if nearness[nearest[0]] == rival else None


def _shared_parts(first: str, second: str) -> int:
    pairs = zip(first.split("/"), second.split("/"), strict=False)
    return len(list(takewhile(lambda pair: pair[0] == pair[1], pairs)))
