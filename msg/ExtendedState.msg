# A VehicleState with what a `vehicle` model also uses. Send this or the plain state, not both.
# An empty array means "not known".

VehicleState state

bool has_steering_angle  # whether state.steering_angle is known, even if it is 0
float64[] commands       # rad, the steering commands sent lately, oldest first; the last is in force
float64 command_spacing  # s between two commands

# From the vehicle onward, state.curvature_spacing apart. The last value is held.
float64[] planned_speed  # m/s
float64[] left_edge      # m from the path to the lane's edge, positive
float64[] right_edge     # m, positive

bool manual              # a person is steering: values are published, and no alarm is raised
