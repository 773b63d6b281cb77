# The real F1TENTH car, with the particle filter. Set centre_line to your race line, in the map.
/**:
  ros__parameters:
    model: f1tenth_car
    odometry_topic: /pf/pose/odom  # its yaw rate is always 0
    odometry_origin: rear_axle  # base_link
    odometry_offset_x: 0.27  # the pose is the laser's
    # Its pose drifts, and its yaw rate is computed from the servo's command and cannot show a
    # skid. If the car has a gyro, name it in imu_topic.
    twist_topic: /odom
    twist_type: nav_msgs/msg/Odometry
    # The stock vesc.yaml has a wheelbase of 0.25 m where the car has 0.33, so that yaw rate is
    # 32 % high. Set this to 1.0 if you have corrected that file.
    yaw_rate_scale: 0.757
    lateral_velocity: estimated
    centre_line_frame: map
    path_topic: ""
    max_path_distance: 2.0
    map_topic: /map
    # The mux obeys the joystick, and not /drive, for 0.2 s after each of these messages.
    mode_topic: /teleop
    mode_type: ackermann_msgs/msg/AckermannDriveStamped
    mode_field: ""
    mode_timeout: 0.2
    steering_topic: ""
    command_topic: /drive
    command_type: ackermann_msgs/msg/AckermannDriveStamped
    command_field: drive.steering_angle
    steering_lag: 0.05  # our assumption for a rate-limited servo; a vehicle model has its own
    filter_frequency: 3.0
