"""One drive of the simulated car, written as each kind of log that a replay reads."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from tqdm import trange

from reserve_cert_ros.io.bags import BagWriter, Qos
from reserve_cert_ros.model import Model
from reserve_cert_ros.monitor.messages.inputs import disturbance_fields, state_fields
from reserve_cert_ros.monitor.messages.outputs import settings_fields
from reserve_cert_ros.monitor.messages.topics import DISTURBANCE, SETTINGS, STATE
from reserve_cert_ros.monitor.samples import DisturbanceSample, StateSample
from reserve_cert_ros.monitor.settings import MonitorSettings
from reserve_cert_ros.sim.simulator import Simulator

START = 1_700_000_000 * 10**9  # ns

_POSE_HEADER = "time,x,y,yaw,speed,lateral_velocity,yaw_rate,steering_angle"
_STATE_EXTRAS = "speed,steering_angle,lateral_force,yaw_moment,curvature"


class Logs(NamedTuple):
    """Where the files are."""

    states: Path
    poses: Path
    centre_line: Path
    bag: Path


def write_logs(folder: Path, model: Model, cycles: int, seed: int = 0) -> Logs:
    """Drive the winding road in gusts at a changing speed. Numbers are at full precision."""
    logs = Logs(*(folder / name for name in ("states.csv", "poses.csv", "line.csv", "bag")))
    car = Simulator(model, seed, vary_speed=True)
    with BagWriter(logs.bag) as bag, logs.states.open("x") as states, logs.poses.open("x") as poses:
        np.savetxt(logs.centre_line, car.road.centre_line, "%.6f", ",", header="x,y")
        for topic in (SETTINGS, STATE, DISTURBANCE):
            bag.add_topic(topic.under(), topic.type, [Qos(latched=topic.latched)])
        bag.write(SETTINGS.under(), START, settings_fields(model, MonitorSettings(), START))
        print("time", *model.state_names, _STATE_EXTRAS, sep=",", file=states)
        print(_POSE_HEADER, file=poses)
        for _ in trange(cycles, desc="simulating", leave=False, disable=None):
            car.step()
            stamp = START + round(car.time * 1e9)
            time = f"{stamp // 10**9}.{stamp % 10**9:09}"
            state, angle = car.state.tolist(), car.steering_angle
            extras = car.speed, angle, *car.disturbance.tolist()
            curvature = " ".join(map(str, car.curvature.tolist()))
            print(time, *state, *extras, curvature, sep=",", file=states)
            print(time, *car.pose, car.speed, *state[2:], angle, sep=",", file=poses)
            sample = StateSample(stamp, car.state, car.speed, angle, car.curvature, pose=car.pose)
            bag.write(STATE.under(), stamp, state_fields(sample, model))
            estimate = DisturbanceSample(stamp, car.disturbance)
            bag.write(DISTURBANCE.under(), stamp, disturbance_fields(estimate, model))
    return logs
