# The vehicle relative to its reference path, at the centre of gravity. Left is positive.

# A source that has no state to give says why, in `status` and `cause`. The numbers then mean nothing.
uint8 OK=0
uint8 NO_PATH=1          # no usable reference path
uint8 OFF_PATH=2         # too far from the path, or beyond one of its ends
uint8 FRAME_MISMATCH=3   # the odometry and the path are in different frames
uint8 INVALID=4          # the source's own input is unusable

std_msgs/Header header     # when the state was measured; the frame of x, y and yaw

float64 lateral_error      # m
float64 heading_error      # rad
float64 lateral_velocity   # m/s
float64 yaw_rate           # rad/s
float64 speed              # m/s, negative in reverse
float64 steering_angle     # rad, at the front wheels; 0 where unknown

float64[] curvature        # 1/m, from the vehicle onward; the last value is held; empty is straight
float64 curvature_spacing  # m between two values

float64[] state            # the state of a plant that is not a bicycle; empty for a bicycle

bool has_pose              # whether x, y and yaw are set; they are for display only
float64 x                  # m
float64 y                  # m
float64 yaw                # rad

uint8 status
string cause
