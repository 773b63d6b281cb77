# Any stack with a nav_msgs/Odometry and a nav_msgs/Path. Copy this file and edit it.
# Steering is optional: without it the reserve is certified and the disturbance is not estimated.
/**:
  ros__parameters:
    odometry_topic: odom
    odometry_origin: centre_of_gravity  # or rear_axle
    lateral_velocity: auto
    path_topic: path
    path_type: nav_msgs/msg/Path
    path_field: "poses[].pose"
    path_transient_local: false
    steering_topic: steering_angle
    steering_type: std_msgs/msg/Float64
    steering_field: data
    steering_scale: 1.0
    command_topic: steering_command
    command_type: std_msgs/msg/Float64
    command_field: data
    command_scale: 1.0
