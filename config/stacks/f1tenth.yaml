# The F1TENTH simulator, f1tenth_gym_ros. Set centre_line to your race line: the simulator has no
# path topic and no steering report.
/**:
  ros__parameters:
    model: f1tenth
    odometry_topic: /ego_racecar/odom
    odometry_origin: centre_of_gravity  # the simulator's; f1tenth_car.yaml is for the real car
    lateral_velocity: auto
    path_topic: ""
    path_smoothing: 0.2
    max_path_distance: 2.0
    map_topic: /map  # only a vehicle model uses its walls, such as f1tenth_vehicle
    steering_topic: ""
    command_topic: /drive
    command_type: ackermann_msgs/msg/AckermannDriveStamped
    command_field: drive.steering_angle
    steering_lag: 0.05  # our assumption for a rate-limited servo
    filter_frequency: 3.0
