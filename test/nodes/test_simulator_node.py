"""The simulator node and the certifier node, as two processes."""

import itertools

import numpy as np

from reserve_cert_ros.model import load_model
from reserve_cert_ros.monitor.messages import topics
from reserve_cert_ros.monitor.messages.inputs import nanoseconds
from reserve_cert_ros.sim.simulator import Simulator


def test_the_repaired_input_steers_the_simulated_car(ros):
    states = ros.listen(topics.STATE.under(), topics.STATE.type)
    repairs = ros.listen(topics.REPAIR.under(), topics.REPAIR.type)
    road = ros.listen("/simulator/output/path", "nav_msgs/msg/Path", latched=True)
    ros.node("certifier", trigger="state")
    ros.node("simulator", steering="repair", seed=3)

    def steered_steps():
        answers = {nanoseconds(r.state_stamp): r.steering_angle for r in repairs if r.status}
        return sum(
            answers.get(nanoseconds(before.header.stamp)) == after.steering_angle
            for before, after in itertools.pairwise(states)
        )

    ros.wait(lambda: road and steered_steps() >= 10, "ten steps steered by the repaired input")
    points = np.array([(p.pose.position.x, p.pose.position.y) for p in road[0].poses])
    line = Simulator(load_model("lateral_vehicle"), 3).road.centre_line
    assert np.array_equal(points, line[::4])
    last = states[-1]
    assert last.has_pose and last.header.frame_id == road[0].header.frame_id == "map"
    assert np.hypot(*(line - (last.x, last.y)).T).min() < 1.5


def test_a_vehicle_is_sent_with_its_commands_and_obeys_the_guard_late(ros):
    states = ros.listen(topics.EXTENDED_STATE.under(), topics.EXTENDED_STATE.type)
    answer = ros.publisher(topics.GUARD.under(), topics.GUARD.type)
    ros.node("simulator", model="sedan", steering="guard", road="straight")

    def steer():
        if states:
            answer(
                {"state_stamp": nanoseconds(states[-1].state.header.stamp), "steering_angle": 0.3}
            )

    obeyed = ros.wait(
        lambda: [s for s in states if s.commands[-1] == 0.3], "a command", each=steer, every=0.01
    )[0]
    assert obeyed.has_steering_angle and abs(obeyed.state.steering_angle) < 0.1
    assert len(obeyed.commands) == 2 and len(obeyed.state.curvature) == 110
