"""The picture from rviz2's camera, for a car of any size."""

import itertools

import numpy as np
import pytest
import yaml

from reserve_cert_ros.bridge.settings import preset_path
from reserve_cert_ros.display.rviz import configuration
from reserve_cert_ros.monitor.messages import topics
from reserve_cert_ros.monitor.samples import CommandSample
from support.cycles import CAR, STEP
from support.display import Watched, message, text

HALF_VIEW = np.tan(np.pi / 8) * np.array([1.5, 1.0])  # rviz2's 45 degrees, in the shipped window
LETTER = 0.5  # the mean width of one, over its height


def view(*arguments):
    return yaml.safe_load(configuration(*arguments))["Visualization Manager"]["Views"]["Current"]


def on_screen(label, camera):
    """Return the centre and the half size of a text, as seen from behind the car."""
    pitch, at = camera["Pitch"], label.pose.position
    ahead, up = (np.cos(pitch), 0, -np.sin(pitch)), (np.sin(pitch), 0, np.cos(pitch))
    place = np.array([at.x, at.y, at.z]) - [camera["Focal Point"][axis] for axis in "XYZ"]
    depth, lines = camera["Distance"] + place @ ahead, label.text.split("\n")
    size = label.scale.z * np.array([LETTER * max(map(len, lines)), len(lines)])
    return np.array([place[1], place @ up]) / depth, size / 2 / depth


@pytest.mark.parametrize(
    ("model", "speed", "offset", "force", "amount"),
    [(CAR, 20.0, 0.9, 2500.0, "2,500 N"), ("f1tenth", 9.0, 0.45, 0.37, "0.37 N")],
)
def test_every_label_is_in_view_large_enough_and_clear_of_the_others(
    model, speed, offset, force, amount, tmp_path
):
    (file := tmp_path / "car.yaml").write_text(yaml.safe_dump(CAR))
    camera = view(str(file) if model is CAR else model, [], "certifier")
    watched = Watched(model, guard=True)
    for values in ((offset, 0.0, 0.0, 0.0), (offset / 2, 0.0, 0.0, 0.0)):
        watched.monitor.command(CommandSample(watched.stamp + STEP, 0.0), watched.stamp + STEP)
        watched.cycle(values, force, speed=speed)
    limit = {"status": 2, "speed_limit": 21.0, "place_speed": 10.5, "place_distance": 135.0}
    limit["cause"] = "no speed is enough: the reserve on a straight in side wind"
    watched.feed.speed_limit(message(topics.SPEED_LIMIT, limit), watched.now)
    markers = watched.markers()
    assert amount in text(markers["disturbance"]) and "wide" in text(markers["tube"])
    boxes = {m.text: on_screen(m, camera) for group in markers.values() for m in group if m.text}
    for name, (centre, half) in boxes.items():
        assert (abs(centre) + half < HALF_VIEW).all() and half[1] > 0.02 * HALF_VIEW[1], name
    for (a, first), (b, second) in itertools.combinations(boxes.items(), 2):
        assert (abs(first[0] - second[0]) > first[1] + second[1]).any(), (a, b)


def test_the_view_is_for_the_argument_or_else_the_last_files_model(tmp_path):
    (own := tmp_path / "own.yaml").write_text("car: {judge: {ros__parameters: {model: bus}}}")
    files = [preset_path("f1tenth_car"), own]
    distances = [
        view(*arguments)["Distance"]
        for arguments in (("", files, "certifier"), ("", files, "judge"), ("sedan", files, "judge"))
    ]
    assert distances[0] < 2 and distances[1] > 20 and distances[2] == pytest.approx(14.5)
    assert view("no such model", [tmp_path / "missing.yaml"], "certifier")["Distance"] == 14.5
