# Certified bounds on the reserve that the disturbance beyond the certified set just cost:
# reserve(modelled state) - reserve(realised state). A negative value is a gain.

uint8 UNAVAILABLE=0  # `cause` says why; the bounds are 0 and mean nothing
uint8 IN_SET=1       # the disturbance was inside the certified set; the depletion is exactly 0
uint8 OUT_OF_SET=2   # lower <= depletion <= upper

std_msgs/Header header                     # when the cycle ran
builtin_interfaces/Time state_stamp        # the stamp of the state that was certified
builtin_interfaces/Time disturbance_stamp  # the stamp of the estimate that was used

uint8 status
string cause

float64 lower              # multiples of the model's disturbance set
float64 upper

float64 modelled_lower     # bounds on the reserve of the modelled state
float64 modelled_upper

float64 certified_scale    # the last certified lower bound, which scaled the set
float64 disturbance_scale  # the least scaling of the set that holds the disturbance; -1 if none does

float64[] disturbance      # the estimate, in the units of the disturbance set
float64[] projected        # its nearest point in the certified set
float64[] modelled_state   # the state had only `projected` acted
