# The road for the safe speed, which needs more of it than a state carries. Left is positive.
# It need not come with every state: in between, the vehicle's place follows from its speed.

std_msgs/Header header  # the stamp of the state at which `distance` holds

float64 distance        # m that the vehicle has come along the road, from any origin
float64 start           # m from that origin to the first value, which is at or behind the vehicle
float64 spacing         # m between two values

# Each last value is held. An empty list is a straight and level road, in the model's lane.
float64[] curvature     # 1/m
float64[] left_edge     # m from the path, positive
float64[] right_edge    # m from the path, positive
float64[] bank          # rad, positive with the left side high
