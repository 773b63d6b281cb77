# The conditions under which a `vehicle` was certified. With the Outlook of the same cycle they give
# its whole LP, so that the certificate can be checked. There is one for each certificate.

std_msgs/Header header               # when the cycle ran
builtin_interfaces/Time state_stamp  # the stamp of the state that was certified

float64 friction
float64 position_error  # m

# At each step of the horizon, and then for ever after.
float64[] bank          # rad, positive with the left side high
float64[] braking       # m/s2
# Six such rows in one: the left edge as the body's middle, front and rear meet it, and then the right
# edge. Each is in m from the arc that has the step's curvature, less the position's error.
float64[] body_edges

# The road under the rear of the body: the curvature, the left and the right edge of each place
# behind the centre of gravity, the nearest first. The places are spaced as in the state.
float64[] behind
