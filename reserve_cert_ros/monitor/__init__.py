"""One cycle: inputs in, report out. No ROS, and time is passed in."""
