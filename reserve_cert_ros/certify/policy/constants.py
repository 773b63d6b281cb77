"""Every tuned constant of the guard and the time to react, with its evidence.

The evidence is from the trial of docs/evidence.md, on the four hard courses and seeds from 1000 on.
It gives the faulty drives that are lost, of 112, and the share of good commands that are changed.
As shipped, a crossing counts at the lane's edge, which gives 1 and 0.32 %. One margin further out
it gives 7 and 0.12 %, and one margin further in 1 and 0.76 %. Each change below was tried on that
last, more eager rule.
"""

# These four are in s per root of a metre of wheelbase, so that a small car gets less time.

# How far ahead a crossing counts: 1.5 s for a road car. At 0.7, 4 are lost and 0.32 % changed.
LANE_HORIZON = 0.9
# A crossing after this, 1.25 s for a road car, yields to a near miss of the other edge. With no
# such rule, 2 of 93 good drives through quick S-bends on soft tyres were lost, and with it none.
DISTANT = 0.75
# A reserve that would be lost this soon is a danger: 0.4 s for a road car, just after the default
# warning. At 0.3 the figures hardly change: 1 and 0.75 %.
ANTICIPATION = 0.24
# How long a danger may last before the guard takes over: two cycles at 20 Hz. If it never takes
# over, 13 are lost and 0.44 % changed.
PATIENCE = 0.05

# The share of its reserve that a command in danger must keep. It leaves room for the bounds'
# default width of 2 %. At 0.99 the figures hardly change: 1 and 0.78 %.
KEPT_SHARE = 0.95

# A command is frozen if it stays the same for this many seconds after the road's demand has changed
# by this many m/s2, or after a danger began. A controller that runs at over 5 Hz is never taken for
# frozen. The rule is there for the warning, which it gives sooner, and for `FAILED_DEMAND`.
FROZEN_TIME, FROZEN_DEMAND = 0.2, 0.05
# From this many m/s2 on, a frozen controller counts as failed, and the guard does not wait for it.
# Without this step, the coarse steering of a safe Genesis G80 lap was changed in 0.9 % of cycles.
FAILED_DEMAND = 0.5

# The seconds that the recovery looks beyond the steering's delay and lag. At 0.9, 2 are lost and
# 0.88 % changed. At 0.3, a frozen car in f1tenth_gym cornered at 16 m/s2.
RECOVERY_PREVIEW = 0.6
# The share of the lane's room that the recovery and a frozen car keep from the limit, and the
# farthest that the recovery aims at once. At 0.25, a frozen car hit f1tenth_gym's wall on two
# tracks of four, and at 0.5 on none.
BERTH = 0.5

# These two only trade time for accuracy. The predicted states are certified so many seconds apart,
# and then one by one up to the first that fails, each to the certifier's default tolerance.
PROBE_INTERVAL, PROBE_TOLERANCE = 0.15, 0.02
