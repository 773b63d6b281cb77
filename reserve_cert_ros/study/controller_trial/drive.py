"""One car under one controller: its log, and the gust and the delay that it really survives."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy import signal

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.model import load_model
from reserve_cert_ros.offline.controller.loop import GUST_TIME, RESPONSE_TIME
from reserve_cert_ros.study.controller_trial.controllers import CONTROLLERS, View
from reserve_cert_ros.study.guard_trial.car import NonlinearCar, TrialCar
from reserve_cert_ros.study.guard_trial.road import Course, TrialRoad, draw_course

TICK = 0.025  # s; every period and latency is a multiple
_NOISE = np.array([0.01, 0.01, 0.001, 0.02, 0.01, 0.002, 0.0002])  # on the odometry and the wheels
_COLUMNS = "time x y yaw speed lateral_velocity yaw_rate steering_angle steering_command"
_WANDER_TIME = 1.0  # s


@dataclass(frozen=True)
class Case:
    """A car, its controller and their drive. Periods and the latency are in ticks."""

    seed: int
    car: TrialCar
    controller: str
    period: int
    latency: int
    log_period: int
    speeds: tuple[float, float]  # m/s, between which the speed swings
    same_noise: bool  # the log has the very values that the controller saw
    wind: float = 100.0  # N, RMS
    noise: float = 1.0  # times the usual
    seconds: float = 240.0
    wander: float = 0.0  # m, RMS, by which the controller's aim drifts, as a person's does
    late_stamps: bool = False  # the odometry is stamped when it reaches the controller
    missing: str = ""  # a column that the log lacks

    def write_log(self, log: Path, path: Path) -> bool:
        """Drive easy bends in gusty wind. Return whether the car kept to the road."""
        rng, vehicle = np.random.default_rng([self.seed, 1]), self.car.vehicle
        times = np.arange(0.0, self.seconds + 20.0, TICK)
        steady = draw_course(Course.HIGHWAY, vehicle, times, rng, 1.0)
        cornering = steady.curvature(steady.distances) * steady.speeds**2
        swing = np.cos(math.tau * times / rng.uniform(50.0, 120.0))
        speeds = np.interp(swing, [-1, 1], self.speeds)
        road = TrialRoad(TICK * (np.cumsum(speeds) - speeds[0]), cornering / speeds**2, speeds)
        count, memory = round(self.seconds / TICK), rng.uniform(0.5, 3.0)
        force, other = (self.wind * _coloured(rng, count, memory) for _ in range(2))
        arm = rng.uniform(0.0, 0.8)  # m ahead; a cross slope has none
        wind = np.column_stack([force, arm * force + rng.uniform(0.0, 0.4) * other])
        aim = self.wander * _coloured(rng, count, _WANDER_TIME)
        rows = []
        for tick, (_, truth, seen, command) in enumerate(self._drive(road, wind, aim, rng)):
            logged = seen if self.same_noise else rng.normal(truth, self.noise * _NOISE)
            rows.append([tick * TICK, *logged, command])
        names = _COLUMNS.split()
        kept = [name for name in names if name != self.missing]
        table, late = np.array(rows), self.late_stamps * self.latency
        table[late:, 1:-2] = table[: len(table) - late, 1:-2]
        table = table[late :: self.log_period, [names.index(name) for name in kept]]
        np.savetxt(log, table, "%.6f", ",", header=",".join(kept), comments="")
        np.savetxt(path, road.centre_line[::4], "%.6f", ",", header="x,y", comments="")
        return len(rows) == count

    def survived_gust(self, speed: float) -> float:
        """Return the force, in N, that takes the car to its limit on a straight, within 2 %."""
        low, high, force = 0.0, math.inf, 1000.0
        while high > 1.04 * low:
            offsets = self.push(speed, force, RESPONSE_TIME)
            used = np.abs(offsets).max() / self.car.vehicle.lane_room
            if abs(used - 1) < 0.02:
                return float(force / used)
            low, high = (force, high) if used < 1 else (low, force)
            force = force / used if low < force / used < high else (low + high) / 2
        return float(force)

    def settles(self, speed: float, delay: float) -> bool:
        """Whether the swing after a small gust dies away, with this many more seconds of delay."""
        offsets = replace(self, latency=self.latency + round(delay / TICK)).push(speed, 30.0, 40.0)
        *_, middle, late = map(np.ptp, np.array_split(offsets, 3))
        return len(offsets) == round(40.0 / TICK) and bool(late < max(middle, 1e-3))

    def push(self, speed: float, force: float, seconds: float) -> Array:
        """Return the lateral error at each tick of a gust on a straight road, with no noise."""
        times = np.arange(0.0, seconds + 10.0, TICK)
        road = TrialRoad(speed * times, 0 * times, np.full(len(times), speed))
        units = self.car.model.disturbance_units
        wind = np.outer(times[: round(seconds / TICK)] < GUST_TIME, force * units / units[0])
        return np.array([offset for offset, *_ in self._drive(road, wind, 0 * times, None)])

    def _drive(
        self, road: TrialRoad, wind: Array, aim: Array, rng: np.random.Generator | None
    ) -> Iterator[tuple[float, Array, Array, float]]:
        """Yield the offset, the true and the measured signals and the command, until 3 m off."""
        model = load_model(self.car.model.document | {"sample_time": TICK})
        plant = NonlinearCar(self.car._replace(model=model), road.speed(0.0), 0.0, 0.0)  # type: ignore[arg-type]
        vehicle, tuning = self.car.vehicle, np.random.default_rng([self.seed, 2])
        steer = CONTROLLERS[self.controller](vehicle, self.period * TICK, tuning)
        measured: deque[tuple[float, Array]] = deque(maxlen=self.latency + 1)
        place, sent, stride = 0.0, [0.0] * 20, round(vehicle.sample_time / TICK)
        for tick, (force, moment) in enumerate(wind.tolist()):
            truth = np.array([*plant.odometry, plant.steering_angle])
            place, offset, _ = road.locate(truth[0], truth[1], truth[2], place)
            if abs(offset) > 3.0:
                return
            measured.append((place, rng.normal(truth, self.noise * _NOISE) if rng else truth))
            command = sent[-1]
            if tick % self.period == 0:
                near, (x, y, yaw, speed, slip, yaw_rate, wheels) = measured[0]
                near, error, heading = road.locate(x, y, yaw, near)
                state = np.array([error - aim[tick], heading, slip, yaw_rate])
                history = np.array(sent[:-20:-stride][::-1])
                command = steer(View(road, near, speed, state, wheels, history))
            sent.append(command)
            yield offset, truth, measured[-1][1], command
            wanted, place = road.speed(place), place + truth[3] * TICK
            plant.drive(command, wanted, (road.speed(place) - wanted) / TICK, force, moment)


def _coloured(rng: np.random.Generator, count: int, memory: float) -> Array:
    """Return noise with an RMS of 1 that forgets in `memory` seconds."""
    pole = math.exp(-TICK / memory)
    return np.asarray(signal.lfilter([math.sqrt(1 - pole**2)], [1, -pole], rng.normal(size=count)))
