"""What Autoware and Nav2 are told."""

import math

import numpy as np

from reserve_cert_ros.bridge.speed_limit import SENDER, AutowareLimit, Nav2Limit, SteppedLimit


def test_steps_never_exceed_the_limit_and_rise_at_most_once_a_second():
    steps, times = SteppedLimit(), 0.05 * np.arange(400)
    limits = 12 + 8 * np.cos(times / 2) + np.random.default_rng(0).normal(0, 0.05, 400)
    sent = np.array([steps.follow(*pair) for pair in zip(limits, times, strict=True)])
    assert (sent <= limits).all() and (sent > limits - 5).all()
    assert np.diff(times[1:][np.diff(sent) > 0]).min() > 0.99
    assert np.count_nonzero(np.diff(sent)) < 100
    assert steps.follow(math.inf, 30.0) == math.inf


def test_autoware_is_cleared_at_the_start_and_at_the_end_and_told_each_change_once():
    autoware = AutowareLimit()
    sent = [autoware.messages(limit, 3.0, 7) for limit in (math.inf, math.inf, 9.0, 9.0, math.inf)]
    cleared = [(True, {"stamp": 7, "sender": SENDER, "command": True})]
    assert sent[0] == sent[4] == cleared and sent[1] == sent[3] == []
    ((clears, fields),) = sent[2]
    assert not clears and (fields["max_velocity"], fields["sender"]) == (9.0, SENDER)
    assert fields["use_constraints"] and fields["constraints"]["min_acceleration"] == -3.0


def told(nav2, limit):
    return [(f["percentage"], f["speed_limit"]) for _, f in nav2.messages(limit, 3.0, 7)]


def having_driven():
    nav2 = Nav2Limit()
    for speed in [2.0] * 5 + [50.0, 2.0]:
        nav2.drive(speed)
    return nav2


def test_nav2_is_never_told_more_than_the_robot_has_driven():
    nav2 = having_driven()
    assert told(nav2, math.inf) == told(nav2, 3.0) == []
    assert told(nav2, 1.5) == [(False, 1.5)]
    nav2.hear(SENDER, percentage=False, value=1.5)
    assert told(nav2, 1.5) == []
    nav2.repeat()
    assert told(nav2, 1.5) == [(False, 1.5)] and told(nav2, 3.0) == [(False, 0.0)]
    nav2.repeat()
    assert told(nav2, 3.0) == []


def test_another_nodes_limit_is_neither_raised_nor_lost():
    nav2 = having_driven()
    nav2.hear("map", percentage=True, value=50.0)
    assert told(nav2, 1.5) == []
    assert told(nav2, 0.8) == [(False, 0.8)]
    nav2.hear("map", percentage=False, value=1.2)  # the last message wins, so ours is sent again
    assert told(nav2, 0.8) == [(False, 0.8)]
    assert told(nav2, 1.5) == [(False, 1.2)]
