"""The check of a recorded `SpeedLimit`.

Each message proves its first speed, which is solved again from cold. So the whole drive checks the
stations that the vehicle passed. The road and the conditions are taken as the message gives them.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from reserve_cert_ros.certify.speed import Conditions, SteadyDriving, braking
from reserve_cert_ros.model.model import VehicleModel
from reserve_cert_ros.monitor.samples import ROAD_ROWS
from reserve_cert_ros.monitor.speed_limit import SpeedStatus
from reserve_cert_ros.reserve.exact import VIOLATION, ColdSolver
from reserve_cert_ros.reserve.varying import ROWS, SPEED

_ROUNDING = 1 + 1e-6


class SpeedCheck:
    """Checks the limits of one model."""

    def __init__(self, model: VehicleModel, solver: Callable[[float], ColdSolver]) -> None:
        """`solver` returns that of a grid speed."""
        self._model, self._solver, self._driving = model, solver, SteadyDriving(model)
        self._last: tuple[object, str] = None, ""  # several messages have the same first station

    def fault(self, claim: Any) -> str:
        """Return what is wrong, or nothing. Every comparison fails on NaN."""
        grid, speeds, limit = self._model.grid, claim.speeds, claim.speed_limit
        if claim.status == SpeedStatus.NONE or not len(speeds):
            return "a speed limit with no certified speeds"
        if not (grid.low <= min(speeds.min(), limit) and speeds.max() <= grid.high):
            return "a speed is outside the model's range"
        here = np.interp(0.0, claim.start + claim.spacing * np.arange(len(speeds)), speeds)
        behind = (
            -self._model.horizon * self._model.sample_time * grid.high
            < claim.start
            <= claim.spacing
        )
        if not (limit <= _ROUNDING * here and behind):
            return f"the limit, {limit:.6g} m/s, is above the speed certified here, {here:.6g}"
        if (claim.status == SpeedStatus.TOP_SPEED) != (limit == grid.high):
            return "the status does not say whether the limit is the model's top speed"
        most = 2 * braking(self._model, claim.friction) * claim.spacing
        if not (np.abs(np.diff(speeds**2)) <= most + (_ROUNDING - 1) * grid.high**2).all():
            return "the speeds change faster than the model may brake"
        if speeds[0] == grid.low:  # no reserve is claimed
            return ""
        conditions = Conditions(*(getattr(claim, name) for name in Conditions._fields))
        road = np.array([getattr(claim, name) for name in ROAD_ROWS])
        plan = np.array(speeds[: road.shape[1]])
        if (key := (conditions, claim.spacing, road.tobytes(), plan.tobytes())) != self._last[0]:
            posed = self._driving.certify(road, plan, claim.spacing, conditions)
            solver = self._solver(posed.lp_road.reshape(ROWS, -1)[SPEED, -1])
            exact = solver.reserve(posed.lp_state, posed.lp_road) or 0.0
            wanted = self._driving.wanted(plan.item(0), conditions)
            fault = f"{plan[0]:.6g} m/s keeps a reserve of {exact:.6g}, not {wanted:.6g}"
            self._last = key, "" if exact + VIOLATION >= wanted else fault
        return self._last[1]
