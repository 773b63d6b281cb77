"""Simulated logs, running the offline verbs on them, and bags as lists that a test may doctor."""

import csv
import json
from dataclasses import is_dataclass

import numpy as np

from reserve_cert_ros.cli.main import main
from reserve_cert_ros.io.bags import BagWriter, open_bag
from reserve_cert_ros.model import load_model
from reserve_cert_ros.study.replay_bench import write_logs

SECOND = 1_000_000_000


def simulated(folder, cycles, **changes):
    model = load_model({**load_model("lateral_vehicle").document, **changes})
    return write_logs(folder, model, cycles)


def run(*words):
    return main([str(word) for word in words])


def replayed(out, *words):
    """Replay, and return the rows of cycles.csv."""
    assert run("replay", *words, "--out", out) == 0
    return read_rows(out / "cycles.csv")


def read_rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def summary_of(out):
    return json.loads((out / "summary.json").read_text())


def column(rows, name):
    return np.array([float(row[name] or "nan") for row in rows])


def unpack(bag_path):
    """Return [topic, type, recorded time, fields] for each message."""
    with open_bag(bag_path) as bag:
        return [[t, bag.topics[t].type, stamp, _fields(m)] for t, stamp, m in bag.messages()]


def pack(folder, messages, types=None):
    with BagWriter(folder, types) as bag:
        for topic, kind in {topic: kind for topic, kind, _, _ in messages}.items():
            bag.add_topic(topic, kind)
        for topic, _, stamp, fields in messages:
            bag.write(topic, stamp, fields)
    return folder


def on(messages, suffix):
    """Return the fields of the messages on one topic."""
    return [fields for topic, _, _, fields in messages if topic.endswith(suffix)]


def moved(messages, namespace="", later=0):
    """Return the messages under a namespace, recorded later."""
    return [[namespace + topic, kind, stamp + later, f] for topic, kind, stamp, f in messages]


def _fields(value):
    if isinstance(value, np.ndarray):
        return value.copy()
    if not is_dataclass(value):
        return value
    if hasattr(value, "nanosec"):
        return value.sec * SECOND + value.nanosec
    names = (name for name in vars(value) if name.islower() and not name.startswith("_"))
    return {name: _fields(getattr(value, name)) for name in names}
