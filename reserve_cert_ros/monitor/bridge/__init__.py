"""From a vehicle stack's odometry, path and steering to the monitor's inputs, with no ROS.

    settings = load_preset("autoware")            a shipped name or a ROS parameter file
    settings = BridgeSettings(steering_lag=0.2)   or directly; bad values raise InputError
    bridge = Bridge(model, settings, centre_line=None)
    messages = StackMessages(settings)            reads rclpy and rosbags messages alike

    bridge.path(messages.path(message), now)
    bridge.steering(messages.steering(message, now), now)
    bridge.command(messages.command(message, now), now)
    state, disturbance = bridge.odometry(messages.odometry(message, now), now)
    guarded = messages.with_steering(command_message, angle)

    Pace(period).admits(stamp, now)               thins fast odometry to one state a cycle
    Relay(monitor_settings)                       applies the guard's decisions to commands

`now` is the time of arrival in integer nanoseconds: the node's clock, or the bag's receive time.
For a table, build `OdometrySample` and `CommandSample` directly, and pass the row's stamp as `now`.
The caller reads the file that `settings.centre_line` names and passes its points.

`Bridge` raises only when it is built. Bad data gives a state whose status says why, and the
disturbance is None whenever it is unknown. `StackMessages` raises `InputError` when a field path
does not fit the message. Each field of `BridgeSettings` has `doc` and `read_only` in its metadata,
and may have `low` and `high`, or `choices`.
"""

from reserve_cert_ros.monitor.bridge.bridge import Bridge
from reserve_cert_ros.monitor.bridge.inputs import OdometrySample, PathSample
from reserve_cert_ros.monitor.bridge.messages import ODOMETRY_TYPE, StackMessages
from reserve_cert_ros.monitor.bridge.pace import Pace
from reserve_cert_ros.monitor.bridge.presets import load_preset, preset_path
from reserve_cert_ros.monitor.bridge.relay import Decision, Relay
from reserve_cert_ros.monitor.bridge.settings import BridgeSettings

__all__ = [
    "ODOMETRY_TYPE",
    "Bridge",
    "BridgeSettings",
    "Decision",
    "OdometrySample",
    "Pace",
    "PathSample",
    "Relay",
    "StackMessages",
    "load_preset",
    "preset_path",
]
