"""One round of the soak, and that its checker objects to each kind of false certificate."""

import json
from types import SimpleNamespace

import numpy as np
import pytest

from reserve_cert_ros.monitor.result import ReserveStatus
from reserve_cert_ros.study.soak.checker import Checker, GroundTruth
from support.cycles import MS, START

CAR = [0.2, 0.0, 0.1, 0.0]


def test_every_fault_is_named_and_survived_and_the_bag_passes_its_audit(ros, tmp_path):
    from reserve_cert_ros.study.soak.faults import FAULTS

    folder = tmp_path / "soak"
    soak = ros.start("-m", "reserve_cert_ros.study.soak", "--duration", 0, "--out", folder)
    ros.wait(lambda: soak.poll() is not None, "the soak", timeout=900)
    assert soak.returncode == 0 and "Traceback" not in soak.err, soak.output
    assert "passed: all" in soak.out
    assert len(json.loads((folder / "drive.json").read_text())["recoveries"]) == len(FAULTS)


def reserve(stamp=START, time=START + MS, **changes):
    def as_time(nanoseconds):
        return SimpleNamespace(sec=0, nanosec=nanoseconds)

    fields = {"status": ReserveStatus.CERTIFIED, "cause": "", "state": CAR, "model_speed": 15.0}
    header = SimpleNamespace(stamp=as_time(time))
    return SimpleNamespace(header=header, state_stamp=as_time(stamp), **fields | changes)


@pytest.mark.parametrize(
    ("messages", "failure"),
    [
        ([reserve()], None),
        ([reserve(), reserve()], "came twice"),
        ([reserve(stamp=START - MS)], "no usable state"),
        ([reserve(time=START + 251 * MS)], "0.251 s from its cycle"),
        ([reserve(time=START - 251 * MS)], "-0.251 s from its cycle"),
        ([reserve(state=[0.2, 0.0, 0.1001, 0.0])], "is of the state"),
        ([reserve(state=[np.nan, 0.0, 0.1, 0.0])], "is of the state"),
        ([reserve(model_speed=16.0)], "for 16 m/s"),
        ([reserve(status=ReserveStatus.STALE)], "stale with no cause"),
    ],
)
def test_the_checker_objects_to_a_false_certificate(messages, failure):
    checker = Checker(timeout=0.25, speed_step=0.5)
    checker.usable[START] = GroundTruth(np.array(CAR), 15.2)
    for message in messages:
        checker.reserve(message)
    assert [failure in cause for cause in checker.failures] == ([True] if failure else [])
