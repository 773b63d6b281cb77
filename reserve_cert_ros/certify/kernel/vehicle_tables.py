"""Laying a vehicle's LP out for the kernels. What depends on the road is left for each cycle."""

import math

import numpy as np
from numpy.polynomial import chebyshev

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.certify.kernel._numba.simd import LANES
from reserve_cert_ros.certify.kernel.lp import (
    LpTables,
    VehicleTables,
    aligned,
    aligned_zeros,
    pack,
    sizes_of,
)
from reserve_cert_ros.certify.kernel.varying import TERMS
from reserve_cert_ros.certify.kernel.vectors import padded
from reserve_cert_ros.model import vehicle as v
from reserve_cert_ros.model.model import VehicleModel
from reserve_cert_ros.reserve.tube import responses
from reserve_cert_ros.reserve.varying import (
    VehicleProblem,
    correction_bound,
    loop_at,
    widening,
    with_fading_bend,
)

_LEAST_NORM = 1e-9


class StagePolynomials:
    """The stages of a model at all speeds. Each gain's are worked out on first need."""

    def __init__(self, model: VehicleModel) -> None:
        """Allocate the tables. They are NaN until they are filled."""
        self.model, self._grid, size = model, model.grid, model.vehicle.size
        self.missing = set(range(len(model.grid.speeds)))
        self.coefficients = aligned_zeros(
            len(self.missing), TERMS, (size + 4) * (LANES + padded(size))
        )
        self.coefficients[:] = np.nan
        self.correction_bounds = np.full((len(self.missing), 3), np.nan)

    def fill(self, slowest: float, fastest: float) -> None:
        """Work out the stages of a range of speeds, by interpolation at Chebyshev points."""
        grid = self._grid
        for cell in self.missing.intersection(range(grid.index(slowest), grid.index(fastest) + 1)):
            nodes = chebyshev.chebpts1(TERMS)
            K = self.model.plant(grid.speeds[cell]).K
            speeds = np.interp(nodes, (-1, 1), grid.borders[cell : cell + 2])
            self.coefficients[cell] = np.linalg.solve(np.vander(nodes), self._stages(speeds, K))
            self.correction_bounds[cell] = correction_bound(self.model, grid.speeds[cell])
            self.missing.remove(cell)

    def _stages(self, speeds: Array, K: Array) -> Array:
        loop, plant = loop_at(self.model, speeds, K)
        size = K.shape[1]
        stages = np.zeros((len(speeds), LANES + padded(size), size + 4))
        stages[:, : v.OUTPUTS, : size + 2] = np.dstack([loop.C, loop.P, loop.S])[:, : v.OUTPUTS]
        stages[:, LANES : LANES + size] = np.dstack([loop.A, loop.B, loop.D, plant.E])
        return stages.swapaxes(1, 2).reshape(len(speeds), -1)


def pack_vehicle(problem: VehicleProblem, polynomials: StagePolynomials) -> LpTables:
    """Return the tables of the roads that end at one grid speed. The last step is steady motion."""
    model, loop, vehicle = problem.model, problem.loop, problem.model.vehicle
    grid, sizes = model.grid, sizes_of(model)
    steps, size = padded(problem.steps + 3), vehicle.size
    beyond, upper = steps - 1 - model.horizon, slice(v.OUTPUTS)
    A, C = with_fading_bend(loop, vehicle)
    fading = C @ responses(A, vehicle.bend_fade * np.eye(size + 1)[:, -1:], beyond)
    pushed = loop.C @ responses(loop.A, problem.plant.E[:, :1], beyond)
    held = loop.impulse(beyond).cumsum(axis=0), pushed.cumsum(axis=0) - pushed
    tail = np.concatenate([loop.free(beyond), *held, fading], axis=2)
    steady = 0 * loop.C, problem.steady_shift, problem.steady_use, problem.steady_push, 0 * loop.S
    tail = np.vstack([tail, np.column_stack(steady)[None]])[:, upper].reshape(-1, size + 4).T
    tail_tightening = np.vstack([problem.tightening(beyond), problem.steady_tightening])[:, upper]
    terminal = aligned_zeros(size + 1, sizes.plan_width)
    terminal[size, model.horizon - 1] = 1.0
    # Pricing needs only a row's rough norm, so that of the tail's plant serves for every road.
    norms = np.sqrt((loop.impulse(steps)[:, upper, 0] ** 2).cumsum(axis=0))
    stage_size = polynomials.coefficients.shape[2]
    tables = VehicleTables(
        polynomials=polynomials.coefficients,
        correction_bounds=polynomials.correction_bounds,
        borders=np.array(grid.borders),
        grid_speeds=np.array(grid.speeds),
        tail=aligned(tail),
        tail_tightening=aligned(tail_tightening.ravel()),
        widening=widening(vehicle, steps).ravel(),
        margins=model.terminal_margin * problem.limit_scale[upper],
        steady_push=problem.steady_push[upper].copy(),
        places=np.array(vehicle.body.places),
        inverse_norms=1 / np.maximum(norms.ravel(), _LEAST_NORM),
        speeds=aligned_zeros(model.horizon + 1),
        pushes=aligned_zeros(model.horizon + 1),
        rooms=aligned_zeros(2 * v.OUTPUTS),
        stages=aligned_zeros(model.horizon, stage_size),
        responses=aligned_zeros(6 * model.horizon * padded(size)),
        terminal=terminal,
        tightening=aligned_zeros(steps * v.OUTPUTS),
        spare_stage=aligned_zeros(stage_size),
        lanes=aligned_zeros(LANES),
        allowed_speeds=aligned_zeros(model.preview_steps + 1),
        sample_time=model.sample_time,
        clearance=vehicle.clearance,
        lane_room=vehicle.lane_room,
        half_lane=vehicle.lane_width / 2,
        low=grid.low,
        high=grid.high,
        half_width=vehicle.width / 2,
        rear_axle=vehicle.bicycle.rear_axle_distance,
        rear_slip=vehicle.slip_at_unit_acceleration[1],
        weight=vehicle.weight,
        braking=vehicle.braking,
        cornering=vehicle.cornering(),
        rollover=vehicle.rollover_acceleration,
        load_transfer=vehicle.load_transfer,
        bend_steps=math.ceil(v.BEND_PREVIEW / model.sample_time),
        lock=math.tan(vehicle.steering.max_angle),
        input_scale=vehicle.command_step,
        lag_share=vehicle.lag_share,
        max_rate=vehicle.steering.max_rate,
        gate_rate=vehicle.gate.jerk * vehicle.wheelbase,
        gate_lock=vehicle.gate.acceleration * vehicle.wheelbase,
    )
    G = aligned_zeros(model.horizon * v.OUTPUTS, sizes.plan_width)
    return pack(problem, steps)._replace(vehicle=tables, impulse=G, block_matrix=np.zeros((0, 0)))
