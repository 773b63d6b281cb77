# Autoware. Use it with a model file for your vehicle.
/**:
  ros__parameters:
    odometry_topic: /localization/kinematic_state
    odometry_origin: rear_axle  # base_link
    lateral_velocity: estimated  # the odometry's is always 0
    path_topic: /planning/trajectory
    path_type: autoware_planning_msgs/msg/Trajectory
    path_field: "points[].pose"
    path_shape: open
    path_timeout: 1.0  # it is replanned several times a second
    steering_topic: /vehicle/status/steering_status
    steering_type: autoware_vehicle_msgs/msg/SteeringReport
    steering_field: steering_tire_angle
    command_topic: /control/command/control_cmd
    command_type: autoware_control_msgs/msg/Control
    command_field: lateral.steering_tire_angle
    steering_lag: 0.27  # the default of Autoware's MPC; used only if no steering report comes
