# The disturbance that acted over the model step that ends at the stamp.

std_msgs/Header header

float64 lateral_force  # N, at the centre of gravity, positive to the left
float64 yaw_moment     # N m, positive counter-clockwise

float64[] disturbance  # w of a plant that is not a bicycle; empty for a bicycle
