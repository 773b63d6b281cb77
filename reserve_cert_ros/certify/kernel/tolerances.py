"""Every tolerance of the compiled engine. Limits are scaled to 1: these are shares of a limit."""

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

# A remainder below this share of its row's norm is orthogonalised again. At a smaller share, the
# errors of one row multiply those of the next until `Q` is no longer orthogonal.
REORTHOGONALISE = 0.7
# That takes many rows, so the first, short search risks it. The next starts afresh if it fails.
REORTHOGONALISE_QUICKLY = 0.05

# A coefficient below this share of the largest in its combination is rounding, whatever its sign.
NEGLIGIBLE = 1e-14

# A step this many times as long as any feasible plan is not taken: its multiplier then proves the
# target out of reach, and the charge for its residual leaves nearly all of that proof.
LONGEST_STEP = 100.0

# Likewise for a plan this many times as large, where an unstable plant or zero has carried it.
LARGEST_PLAN = 3.0

# A multiplier's residual is charged at the largest plan that the limits allow, which may be huge or
# infinite. A residual this small against the multiplier's own terms is rounding: the multiplier is
# exact for rows that differ from ours in their last digits. It is charged at no more than a plan of
# `ORDINARY_PLAN`, where a correction of 1 moves the limits by their own size.
ROUNDING_RESIDUAL = 1e-13
ORDINARY_PLAN = 100.0

# A plan and a multiplier that contradict each other by this much show a fault, and not rounding.
CONTRADICTION = 1e-9

# From this many violated steps in a row on, taking them in together is cheaper than one by one.
LONG_RUN = 3

# The search from above gives way to the one from below once it has dropped this many rows, plus
# this share of the plan's size: its aim is then far too high, and it wanders.
PATIENCE, PATIENCE_SHARE = 12, 0.1

# A target taken from the last cycle lies this share above its reserve. One that is a little too
# high soon gives the upper bound that lets the search stop.
GUESS_ABOVE = 0.02

# The search from below may overstep a row by this much, so that every step makes progress.
LEAST_STEP = 1e-13

# Steps on one state, per plan variable, after which the search is taken to be cycling; and the
# same for the first search, which has another behind it.
STEPS_PER_VARIABLE, STEPS_AT_FIRST = 50, 5

# The simplex method starts from a multiplier with this share of a vertex's rows. With fewer, most
# of the plan is not determined, and it wanders where the active-set search does not.
VERTEX_SHARE = 0.3
# Its pivots per plan variable and its refinements, after which that search takes over.
PIVOTS_PER_VARIABLE, REFINEMENTS = 6, 2
# A pivot below this share of the largest in its row is rounding.
LEAST_PIVOT = 1e-11

# Fresh starts on one state after rounding has blocked a step; then HiGHS takes over.
RESTARTS = 8

# Seconds kept back from a budget for the ways between the caller and the kernel.
RETURN_TIME = 6e-6

# How far inside its true ends the guard's interval stops, in the input's unit.
GUARD_RESOLUTION = 1e-6
