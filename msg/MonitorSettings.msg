# The certifier's model and settings. Latched, and sent again on every change, so that a bag
# replays with no other file.

std_msgs/Header header

uint32 format_version  # of this package's messages and of the two documents below
string model_name
string model_id        # digest of the model's content
string model           # the model file, as YAML
string settings        # the node's parameters, as a YAML mapping
