# The checked plan that attains the certified lower bound of the reserve.

uint8 UNAVAILABLE=0  # there is no certificate; the arrays are empty
uint8 CERTIFIED=1

std_msgs/Header header               # when the cycle ran
builtin_interfaces/Time state_stamp  # the stamp of the state that the plan starts from

uint8 status

float64 steering_angle  # rad, input[0] of a bicycle; 0 for other plants
float64[] input         # the input to apply now
float64 reserve         # the lower bound that this plan attains

float64 sample_time     # s between two steps of the plan
float64[] plan_inputs   # nominal inputs, step by step: horizon x inputs
float64[] plan_states   # nominal states, step by step: (horizon + 1) x states
