"""From a vehicle stack's odometry, path and steering to the monitor's samples, with no ROS."""
