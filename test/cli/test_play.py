"""`reserve-cert play` driving the certifier node in another process."""

import csv
from functools import cache

import numpy as np
import pytest

from reserve_cert_ros.cli.main import main
from reserve_cert_ros.errors import InputError
from reserve_cert_ros.io.bags import BagWriter, open_bag
from reserve_cert_ros.io.tables import read_states
from reserve_cert_ros.model import load_model
from reserve_cert_ros.monitor.messages import topics
from reserve_cert_ros.monitor.messages.inputs import nanoseconds
from reserve_cert_ros.offline.playlist import bag_entries, input_topics, table_entries
from reserve_cert_ros.reserve.build import build_problem
from reserve_cert_ros.reserve.exact import exact_reserve
from support.cycles import SLACK, START, exact_depletion, write_table

MODEL = load_model("lateral_vehicle")
PATIENT = {"trigger": "state", "budget": 1, "state_timeout": 30}  # for a loaded machine


def played(ros, log, *flags, **parameters):
    """Return the `Reserve` and the envelope of each certified state, by the state's values."""
    reserves, envelopes = (ros.listen(t.under(), t.type) for t in topics.OUTPUTS[:2])
    ros.node("certifier", **parameters)
    ros.wait(lambda: reserves and envelopes, "the certifier")
    player = ros.verb("play", log, *flags)
    assert ros.finish(player) == 0, player.output
    count = int(player.out.split()[0])

    def is_complete(messages):
        if parameters.get("trigger") != "state":
            return "timed out: no state" in messages[-1].cause
        return len(messages) >= count == sum(message.state_stamp.sec > 0 for message in messages)

    ros.wait(lambda: is_complete(reserves) and is_complete(envelopes), "the last cycle")
    by_stamp = {nanoseconds(envelope.state_stamp): envelope for envelope in envelopes}
    return {
        tuple(reserve.state): (reserve, by_stamp.get(nanoseconds(reserve.state_stamp)))
        for reserve in reserves
        if reserve.state
    }


def assert_encloses(reserve, exact, slack=SLACK):
    if exact is None:
        assert reserve.status == reserve.INFEASIBLE
    else:
        assert reserve.status == reserve.CERTIFIED
        assert reserve.lower - slack <= exact <= reserve.upper + slack


def judged_depletions(model, reserve_of, rows, results):
    """Check each out-of-set envelope, and return the exact depletions."""
    depletions = []
    for row in rows:
        _, envelope = results.get(tuple(row.state), (None, None))
        if envelope and envelope.status == envelope.OUT_OF_SET:
            depletions.append(exact_depletion(model, reserve_of, row, envelope.certified_scale))
            assert envelope.lower - SLACK <= depletions[-1] <= envelope.upper + SLACK
    return depletions


def exact_solver(model):
    problem = cache(lambda speed: build_problem(model, speed))
    return lambda values, row: exact_reserve(
        problem(model.model_speed(row.speed)), values, row.curvature
    )


def test_a_table_drives_a_node_with_default_parameters(ros, tmp_path):
    table = write_table(tmp_path / "drive.csv", rows=30)
    results, reserve_of = played(ros, table), exact_solver(MODEL)
    rows = [row for row in read_states(table, MODEL.state_names) if tuple(row.state) in results]
    assert len(rows) >= 15  # a timer takes only the newest state
    for row in rows:
        reserve = results[tuple(row.state)][0]
        if reserve.stop_reason != reserve.STOP_BUDGET:
            assert_encloses(reserve, reserve_of(row.state, row))
    assert judged_depletions(MODEL, reserve_of, rows, results)


def test_a_node_on_simulated_time_gets_the_bags_own_stamps(ros, tmp_path):
    table = write_table(tmp_path / "drive.csv", rows=12, start=100.0)
    with BagWriter(tmp_path / "bag") as bag:
        for topic in topics.INPUTS:
            bag.add_topic(topic.under("/old/name"), topic.type)
        for entry in table_entries(table, MODEL):  # recorded on another clock than its stamps'
            bag.write_raw(entry.topic.under("/old/name"), START + entry.time, entry.data)
    results = played(ros, tmp_path / "bag", use_sim_time=True, tolerance=0, **PATIENT)
    rows = list(read_states(table, MODEL.state_names))
    assert [nanoseconds(r.state_stamp) for r, _ in results.values()] == [r.stamp for r in rows]
    reserve_of = exact_solver(MODEL)
    for row, (reserve, _) in zip(rows, results.values(), strict=True):
        assert_encloses(reserve, reserve_of(row.state, row))
    assert max(judged_depletions(MODEL, reserve_of, rows, results)) > 1e4 * SLACK


def test_the_real_race_car_is_certified_live(ros, shared_data):
    table, file = shared_data / "real" / "putnam_states.csv", shared_data / "real" / "av21.yaml"
    model = load_model(file)
    results = played(ros, table, "--rate", 100, model=file, **PATIENT)
    rows = list(read_states(table, model.state_names))
    assert len(results) == len(rows)
    with table.open() as text:
        known = [line["reserve"] for line in csv.DictReader(text)]
    judged = []
    for row, value in zip(rows, known, strict=True):
        if value:
            judged.append(None if value == "infeasible" else float(value))
            assert_encloses(results[tuple(row.state)][0], judged[-1], slack=1e-6)
    assert judged.count(None) == 2 and len(judged) == 120
    assert len(judged_depletions(model, exact_solver(model), rows, results)) >= 5


def test_a_bag_of_two_vehicles_needs_a_choice_and_does_not_mix_them(tmp_path):
    entries = list(table_entries(write_table(tmp_path / "drive.csv", rows=3), MODEL))
    with BagWriter(tmp_path / "bag") as bag:
        for node, topic in (("/a", topics.STATE), ("/b", topics.STATE), ("/b", topics.DISTURBANCE)):
            bag.add_topic(topic.under(node), topic.type)
            for entry in (entry for entry in entries if entry.topic is topic):
                bag.write_raw(topic.under(node), entry.time, entry.data)
    with open_bag(tmp_path / "bag") as bag:
        with pytest.raises(InputError, match="choose one with --node"):
            input_topics(bag, "/certifier")
        mine = list(bag_entries(bag, input_topics(bag, "/a")))
    assert mine == [entry for entry in entries if entry.topic is topics.STATE]
    assert np.diff([entry.stamp for entry in mine]).tolist() == [50_000_000] * 2


@pytest.mark.parametrize(("text", "cause"), [(None, "drive.csv"), ("x,y\n0,0\n", "centre line")])
def test_an_unplayable_log_is_refused_before_any_wait(tmp_path, capsys, text, cause):
    pytest.importorskip("rclpy", reason="ROS 2 is not installed")
    if text:
        (tmp_path / "drive.csv").write_text(text)
    assert main(["play", str(tmp_path / "drive.csv")]) == 2
    assert cause in capsys.readouterr().err
