"""Reading a finished record. The node does it every cycle, with caches too cold for numpy."""

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.certify.kernel import record as r
from reserve_cert_ros.certify.kernel.decorators import kernel
from reserve_cert_ros.certify.kernel.lp import Lp


@kernel
def roll_out(lp: Lp, record: Array, states: Array, inputs: Array) -> None:
    """Write the realised state's nominal states and inputs, for as many steps as `inputs` has."""
    side, curvature = r.side_of(record, lp.sizes, r.REALISED), r.inputs_of(record, lp.sizes)[2]
    nx, nu = lp.sizes.states, lp.sizes.inputs
    for j in range(nx):
        states[0, j] = side.state[j]
    for i in range(len(inputs)):
        for row in range(nx + nu):
            total = lp.one_step[row, nx + nu] * curvature[i]
            for j in range(nx):
                total += lp.one_step[row, j] * states[i, j]
            for j in range(nu):
                total += lp.one_step[row, nx + j] * side.plan[i * nu + j]
            if row < nx:
                states[i + 1, row] = total
            else:
                inputs[i, row - nx] = total


@kernel
def binding_row(lp: Lp, record: Array) -> int:
    """Return the row with the largest share of the realised state's multiplier.

    Weighted by its tightening, a row's share is its part in the reserve itself. In a proof of
    infeasibility the plain weight decides: that limit would have to give way least.
    """
    side = r.side_of(record, lp.sizes, r.REALISED)
    binding, largest = 0, -1.0
    for i in range(int(side.scalars[r.SUPPORT])):
        row, weight = int(side.rows[i]), side.weights[i]
        share = weight if side.scalars[r.UPPER] < 0 else weight * lp.q[row]
        if share > largest:
            binding, largest = row, share
    return binding
