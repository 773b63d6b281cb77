# One answer a cycle that a person can act on. No field is ever NaN or infinite.
# A cycle between two states repeats the last judgement, until `state_timeout` has passed.

uint8 NO_JUDGEMENT=0  # there is no verdict on this state, or a person is steering
uint8 OK=1
uint8 WARNING=2
uint8 CRITICAL=3

std_msgs/Header header               # when the cycle ran
builtin_interfaces/Time state_stamp  # the stamp of the state that was judged

uint8 level
string cause                 # in a driver's words; empty when the level is OK

float64 reserve_force        # N, the certified reserve as a side force; 0 unless certified
bool has_time_to_react       # it needs a `vehicle` model and a verdict on the state
# The time until the reserve is below the floor, if the disturbance lasts and the command goes on
# following the road with its present error. A frozen command is taken to stay as it is.
float64 time_to_react        # s, up to 1.5
bool time_to_react_complete  # false if the budget ended first: the true time may be longer
float64 reserve_floor        # the reserve that the time to react is measured to
bool manual                  # the stack says that a person is steering

# The rest of a `vehicle`'s LP, so that the certificate can be checked. Empty for other models.
bool steering_assumed        # no angle was known, so the one that explains the yaw rate was taken
# After the commands within the steering's delay come those sent before the guard's decision acts.
float64[] steering           # rad: the wheels' angle, then each command on its way as it will act
float64[] curvature          # 1/m at each step of the horizon, and then for ever after
float64[] speeds             # m/s, likewise
float64[] left_edge          # m, likewise
float64[] right_edge         # m, likewise
