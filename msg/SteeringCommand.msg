# The steering angle that the vehicle stack asks for.

std_msgs/Header header

float64 steering_angle  # rad, at the front wheels, positive to the left
