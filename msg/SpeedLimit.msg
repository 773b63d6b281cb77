# The safe speed: the highest from which the vehicle, on its path and braking as its model allows,
# keeps the wanted reserve on the road ahead. One message a cycle. No field is ever NaN or infinite.

uint8 NONE=0        # there is no limit to give; the numbers mean nothing
uint8 TOP_SPEED=1   # nothing ahead asks for less than the top of the model's speed range
uint8 LIMITED=2
uint8 NOT_ENOUGH=3  # no speed is enough at the place; its speed is the model's least

std_msgs/Header header               # when the cycle ran
builtin_interfaces/Time state_stamp  # the stamp of the state from whose place distances count

uint8 status
string cause            # what sets the limit, or why there is none

float64 speed_limit     # m/s, now; above 0 unless the status is NONE
float64 place_speed     # m/s at the place that sets the limit
float64 place_distance  # m to that place
float64 deceleration    # m/s2 from the present speed to that place's; 0 if none is needed
bool settled            # false while a new road or new conditions are being certified

# The certified speeds along the road. The limit is never above them.
float64 start           # m to the first value, which is at or behind the vehicle
float64 spacing         # m between two values
float64[] speeds        # m/s
float64 braking         # m/s2 at which they fall or rise, at most

# What they were certified for, so that they can be checked.
float64 wind            # m/s, from either side
float64 gust            # N, the side force of the last seconds that is allowed for
float64 friction
float64 position_error  # m
float64 speed_margin
float64 reserve_floor
# The road of the first speed's certificate, spaced like the speeds. Each last value is held.
float64[] curvature     # 1/m
float64[] left_edge     # m
float64[] right_edge    # m
float64[] bank          # rad
