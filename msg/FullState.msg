# An ExtendedState with the road's bank and the position's uncertainty. Send one kind of state only.
# An empty array means "not known".

VehicleState state

bool has_steering_angle  # whether state.steering_angle is known, even if it is 0
float64[] commands       # rad, the steering commands sent lately, oldest first; the last is in force
float64 command_spacing  # s between two commands

# From the vehicle onward, state.curvature_spacing apart. The last value is held.
float64[] planned_speed  # m/s
float64[] left_edge      # m from the path to the lane's edge, positive
float64[] right_edge     # m, positive
float64[] bank           # rad, positive with the left side high; leave its pull out of the disturbance

float64 position_error   # m by which the lateral error may be wrong; the parameter is added to it
bool manual              # a person is steering: values are published, and no alarm is raised
