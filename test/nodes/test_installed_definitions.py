"""Message definitions that only the ROS install has."""

import pytest

from reserve_cert_ros.errors import InputError
from reserve_cert_ros.io.bags import MessageTypes, message_types


def test_an_unknown_type_is_learnt_with_the_types_that_it_uses(monkeypatch):
    serialization = pytest.importorskip("rclpy.serialization", reason="ROS 2 is not installed")
    from reserve_cert_ros.nodes.recorder import learn_installed
    from reserve_cert_ros.nodes.ros.messages import message_class, to_message

    monkeypatch.setattr(message_types, "_shipped", dict)  # as if Path were a stack's own type
    types, name = MessageTypes(), "nav_msgs/msg/Path"
    with pytest.raises(InputError):
        types.codec(name)
    learn_installed(types, name)
    path = to_message(message_class(name), {"poses": [{"pose": {"position": {"y": 2.5}}}]})
    decoded = types.codec(name).decode(serialization.serialize_message(path))
    assert decoded.poses[0].pose.position.y == 2.5
    with pytest.raises(InputError, match="no share folder"):
        learn_installed(types, "absent_msgs/msg/Thing")
