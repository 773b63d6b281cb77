"""Rounded positions, against the line that was driven: no fault in themselves, and hiding none."""

import numpy as np
import pytest

from reserve_cert_ros.bridge.inputs import OdometrySample
from reserve_cert_ros.offline.logs import LogOptions, open_drive
from reserve_cert_ros.offline.logs.rounding import grid_steps
from support.recordings import SECOND, replayed, summary_of

UTM = 500_000 + 5_000_000j + complex(*np.random.default_rng(0).uniform(0, 1, 2))


def single(place):
    return place.astype(np.complex64)


def grid(east, north):
    return lambda z: np.round(z.real / east) * east + 1j * np.round(z.imag / north) * north


def written(folder, rate, speed, heading, rounding=single, fault=lambda along, _: along):
    time = np.arange(6 * rate) / rate
    place = rounding(UTM + fault(speed * time, time) * np.exp(1j * heading))
    rows = np.column_stack(np.broadcast_arrays(time, place.real, place.imag, heading, speed, 0))
    header = "time,x,y,yaw,speed,yaw_rate"
    np.savetxt(folder / "log.csv", rows, "%.6f", ",", header=header, comments="")
    return folder / "log.csv"


def read(log):
    """Return the causes of the cycles with no state, and the warnings."""
    with open_drive(log, LogOptions("sedan", path="self")) as drive:
        return [row.state.cause for row in drive.rows if row.state.cause], " ".join(drive.warnings)


@pytest.mark.parametrize("rounding", [single, grid(0.074, 0.111)])
@pytest.mark.parametrize(
    ("rate", "speed", "heading"), [(100, 6, 0.02), (10, 6, 3.9), (50, 30, np.pi / 2)]
)
def test_rounding_is_no_fault(tmp_path, rounding, rate, speed, heading):
    causes, warnings = read(written(tmp_path, rate, speed, heading, rounding))
    assert not causes
    assert "jumps" not in warnings
    assert "as the poses show" not in warnings


@pytest.mark.parametrize(
    ("fault", "named"),
    [
        (lambda along, time: along + 1j * (time >= 3), "jumps once"),
        (lambda along, time: along + 1.5j * (time == 3), "jumps"),
        (lambda along, _: np.minimum(along, 24), "stands still"),
    ],
)
def test_rounding_hides_no_fault(tmp_path, fault, named):
    assert named in read(written(tmp_path, 50, 6, 0.3, fault=fault))[1]


def test_rounding_that_is_wider_than_the_lanes_room_is_named_and_not_judged(tmp_path):
    log = written(tmp_path, 10, 15, 0.3, grid(0.74, 1.11))
    replayed(tmp_path / "out", log, "--model=sedan", "--path=self")
    summary = summary_of(tmp_path / "out")
    assert summary["verdict"]["headline"] == "No verdict"
    assert "rounded too coarsely" in " ".join(summary["warnings"])


TIME = np.arange(100) / 10


@pytest.mark.parametrize(
    ("time", "place"),
    [
        (TIME[TIME % 1 > 0], 15 * TIME[TIME % 1 > 0] * np.exp(0.7j)),  # lost rows
        (TIME, 15 * np.floor(TIME) * np.exp(0.7j)),  # held poses
        (TIME, 15 * TIME + 0.5j * (np.arange(100) % 2)),  # two sources
    ],
)
def test_even_steps_are_no_rounding(time, place):
    poses = zip(np.round(time * SECOND), place.real, place.imag, strict=True)
    assert not grid_steps(OdometrySample(*pose, 0.0) for pose in poses).any()
