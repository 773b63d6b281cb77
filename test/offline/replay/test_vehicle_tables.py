"""A vehicle's state table through `reserve`, `replay`, `play`'s messages and `audit`."""

import copy
import csv
import io

import pytest

from reserve_cert_ros.certify import Certifier
from reserve_cert_ros.io.bags import MessageTypes
from reserve_cert_ros.model import load_model
from reserve_cert_ros.monitor.messages import inputs, topics
from reserve_cert_ros.offline.audit.run import audit
from reserve_cert_ros.offline.playlist import table_entries
from support.recordings import column, on, pack, replayed, run, unpack

MODEL = "sedan"
HEADER = "time,lateral_error,heading_error,lateral_velocity,yaw_rate,speed,curvature"
EXTRAS = "steering_angle,steering_command,planned_speed,left_edge,right_edge"
STATE, COMMANDS = (0.45, 0.025, 0, 0.02), (0.004, 0.012, 0.008, -0.004, 0.08)
ROAD = {"curvature": [0, 0.002], "speeds": [20, 19.9], "left_edge": [1.8, 1.7], "right_edge": [2]}


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    path = tmp_path_factory.mktemp("vehicle") / "t.csv"
    rows = [
        f"{1 + 0.05 * i},{','.join(map(str, STATE))},20,0 0.002,0,{command},20 19.9,1.8 1.7,2,9e3,0"
        for i, command in enumerate(COMMANDS)
    ]
    path.write_text("\n".join([f"{HEADER},{EXTRAS},lateral_force,yaw_moment", *rows, ""]))
    return path


@pytest.fixture(scope="module")
def output(table):
    given = f"--model={MODEL}", "--tolerance=0", "--bag", "--set=guard=true"
    return replayed(table.parent / "out", table, *given), unpack(table.parent / "out" / "bag")


def reserve(commands):
    certifier = Certifier(load_model(MODEL), tolerance=0)
    return certifier.certify(STATE, speed=20, steering_angle=0, commands=commands, **ROAD).lower


def test_in_a_drive_the_commands_of_the_rows_before_are_on_their_way(output):
    expected = [reserve(COMMANDS[:row]) for row in range(len(COMMANDS))]
    assert len({round(value, 4) for value in expected}) == len(expected)
    assert column(output[0], "reserve_upper") == pytest.approx(expected, abs=2e-3)


def test_reserve_takes_each_row_by_itself(table, capsys):
    assert run("reserve", MODEL, "--states", table) == 0
    out, err = capsys.readouterr()
    lower = [float(row["lower"] or 0) for row in csv.DictReader(io.StringIO(out))]
    assert lower == pytest.approx([reserve([c]) for c in COMMANDS], abs=1e-7) and not err


def test_a_table_with_no_steering_says_what_stands_in(tmp_path, capsys):
    (tmp_path / "t.csv").write_text(f"{HEADER}\n1,0,0,0,0,20,0\n")
    assert run("reserve", MODEL, "--states", tmp_path / "t.csv") == 0
    err = capsys.readouterr().err
    assert "steady cornering" in err and "no other command" in err


def test_play_sends_the_steering_and_the_road(table):
    model = load_model(MODEL)
    *_, command, last = table_entries(table, model)
    assert (command.topic, last.topic) == (topics.COMMAND, topics.EXTENDED_STATE)
    sample = inputs.state_sample(MessageTypes().codec(last.topic.type).decode(last.data), model)
    assert sample.known_steering == 0 and sample.left_edge.tolist() == ROAD["left_edge"]
    assert tuple(sample.commands) == COMMANDS[-1 - model.vehicle.delay_steps : -1]


def test_the_bag_passes_the_audit(output, tmp_path):
    verdict = audit(pack(tmp_path / "bag", output[1]))
    assert not verdict.failures and not verdict.unchecked
    assert all(verdict.checked[check] >= 4 for check in ("reserve", "depletion", "repair", "guard"))


@pytest.mark.parametrize(
    ("topic", "field", "change", "check"),
    [
        ("reserve", "lower", 1e-6, "reserve"),
        ("outlook", "right_edge", -0.5, "state"),
        ("conditions", "body_edges", -0.1, "reserve"),
        ("conditions", "behind", 0.001, "state"),
        ("conditions", "bank", 0.01, "state"),
        ("conditions", "braking", 0.5, "state"),
        ("conditions", "friction", -0.4, "reserve"),
        ("outlook", "steering", 0.001, "state"),
        ("outlook", "speeds", 0.1, "reserve"),
        ("extended_state", "left_edge", -0.01, "state"),
        ("extended_state", "planned_speed", 0.5, "state"),
        ("extended_state", "commands", 0.001, "state"),
        ("repair", "plan_states", 1e-6, "repair"),
    ],
)
def test_a_doctored_field_fails_the_audit(output, tmp_path, topic, field, change, check):
    messages = copy.deepcopy(output[1])
    on(messages, topic)[2][field] += change
    assert check in {failure.check for failure in audit(pack(tmp_path / "bag", messages)).failures}
