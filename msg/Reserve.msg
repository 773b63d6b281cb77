# Certified bounds on the largest scaling of the disturbance set that the tube MPC can absorb.
# One message a cycle, with or without a certificate. No field is ever NaN or infinite.

uint8 WAITING=0             # no state has arrived, or its source has none to give
uint8 CERTIFIED=1           # lower <= reserve <= upper, and a checked plan attains lower
uint8 INFEASIBLE=2          # proven: no plan keeps the limits, even with no disturbance
uint8 UNKNOWN=3             # no plan and no proof of infeasibility yet; only upper holds
uint8 STALE=4               # no new state, or one that is too old
uint8 INVALID_INPUT=5       # a value is not finite, or has the wrong size
uint8 SPEED_OUT_OF_RANGE=6  # outside the model's speed range, standstill and reverse included
uint8 CLOCK_MISMATCH=7      # the state's stamps and the node's clock are on different time bases
uint8 OFF_PATH=8            # the vehicle is not on its reference path
uint8 FRAME_MISMATCH=9      # the odometry and the path are in different frames

uint8 STOP_NONE=0           # nothing was solved
uint8 STOP_EXACT=1          # the bounds met, or the state was proven infeasible
uint8 STOP_TOLERANCE=2      # the width is within the tolerance
uint8 STOP_BUDGET=3         # the time ran out; the bounds hold, but are wider than asked
uint8 STOP_STEP_LIMIT=4     # the step limit was reached; likewise
uint8 STOP_STALLED=5        # rounding stopped all progress; likewise

std_msgs/Header header               # when the cycle ran
builtin_interfaces/Time state_stamp  # the stamp of the state that was certified

uint8 status
string cause           # why there is no certificate; empty when there is one

float64 lower          # multiples of the model's disturbance set; 0 unless CERTIFIED
float64 upper          # 0 unless CERTIFIED or UNKNOWN
float64 cap            # the most that steady motion allows on this road
bool at_cap            # the cap is the upper bound, and lower is within tolerance of it

string binding_limit   # the limit with the largest share of the multiplier
int32 binding_step     # model steps ahead at which it binds; -1 in the steady state

uint8 stop_reason
uint32 steps           # solver steps taken
float64 solve_time     # s spent certifying, on the monotonic clock
float64 cycle_time     # s the previous cycle took, publishing included
float64 budget         # s allowed

string model_name
string model_id        # digest of the model's content
float64 model_speed    # m/s: a vehicle's own speed, a bicycle's grid speed; 0 for other plants

float64[] state        # the state that was certified
float64[] curvature    # 1/m, the preview that was certified, one value per model step
