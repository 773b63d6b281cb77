# The steering angles that keep the certified reserve above a floor, and the one to apply.
# For a vehicle they hold for the state at which the decision acts: the measured one, plus its age.

uint8 FALLBACK=0           # there is no certificate; steering_angle is not certified
uint8 UNCHANGED=1          # the command is inside the interval
uint8 LIMITED=2            # the command breaks the floor; steering_angle is the nearest that keeps it
uint8 FLOOR_UNREACHABLE=3  # proven: no angle meets the floor; this one keeps most reserve
uint8 NO_COMMAND=4         # no fresh command; steering_angle is the repaired input
uint8 UNDECIDED=5          # out of budget, the state is too old, or the lane is not at risk; the command passes
uint8 RECOVERY=6           # no plan keeps the limits, or a danger lasts; an uncertified angle back to the path

std_msgs/Header header                 # when the cycle ran
builtin_interfaces/Time state_stamp    # the stamp of the state that was certified
builtin_interfaces/Time command_stamp  # the stamp of the command that was guarded

uint8 status
string cause

float64 steering_angle  # rad, the angle to apply
float64 command         # rad, the angle that the stack asked for

bool has_interval       # whether lower and upper are certified
float64 lower           # rad; every angle from lower to upper keeps the floor
float64 upper           # rad
bool complete           # false if the search did not finish: the true interval may be wider

float64 reserve_floor   # multiples of the disturbance set; for a vehicle, raised by the estimated disturbance
