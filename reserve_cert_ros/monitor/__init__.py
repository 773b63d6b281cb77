"""One cycle: samples in, a result out. No ROS; time is passed in, as integer nanoseconds."""
