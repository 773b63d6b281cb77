"""Every tolerance of the compiled core. Limits are scaled to 1: these are shares of a limit."""

# A plan may exceed an untightened limit by this much: one that sits on the limit does so by a few
# roundings. A proof of infeasibility must hold with every limit relaxed by as much.
FEASIBILITY = 1e-11

# A row whose tightening at the cap is below this is treated like an untightened one. Dividing a
# rounding of its slack by so small a `q` would hide the exact optimum.
BARELY_TIGHTENED = 1e-4

# The width, as a share of the cap, at which the bounds count as exact.
EXACT_WIDTH = 1e-10

# The paper's floor under the width asked for, at any tolerance above zero.
LEAST_WIDTH = 1e-5

# The search aims this share of the allowed width below the upper bound. The further below, the
# more room its plans have, and the fewer rows it must visit.
AIM = 0.9

# A row is a combination of the working rows if orthogonalising leaves this share of its norm.
DEPENDENT = 1e-12

# Below this share of its norm, cancellation has cost the remainder two digits: do it again.
REORTHOGONALISE = 0.01

# A coefficient below this share of the largest in its combination is rounding, whatever its sign.
NEGLIGIBLE = 1e-14

# A step this many times as long as any feasible plan is not taken: its multiplier then proves the
# target out of reach, and the charge for its residual leaves nearly all of that proof.
OUT_OF_REACH = 100.0

# Likewise for a plan this many times as large, where an unstable plant or zero has carried it.
FAR_OUT = 3.0

# Where no limit bounds the plan, a multiplier's residual cannot be charged at its worst case. It
# must then be this small against the multiplier's own terms, which makes the multiplier exact for
# rows that differ from ours by roundings.
ROUNDING_RESIDUAL = 1e-13

# From this many violated steps in a row on, taking them in together is cheaper than one by one.
LONG_RUN = 3

# Steps on one state, per plan variable, after which the search is taken to be cycling.
STEPS_PER_VARIABLE = 50

# Fresh starts on one state after rounding has blocked a step; then HiGHS takes over.
RESTARTS = 8

# Seconds kept back from a budget for the ways between the caller and the kernel.
RETURN_TIME = 6e-6

# How far inside its true ends the guard's interval stops, in the input's unit.
GUARD_RESOLUTION = 1e-6
