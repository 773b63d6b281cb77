# Autoware. Use it with a model file for your vehicle.
/**:
  ros__parameters:
    odometry_topic: /localization/kinematic_state
    odometry_origin: rear_axle  # base_link
    lateral_velocity: estimated  # the odometry's is always 0
    path_topic: /planning/trajectory
    path_type: autoware_planning_msgs/msg/Trajectory
    path_field: "points[].pose"
    path_speed_field: longitudinal_velocity_mps
    path_shape: open
    path_timeout: 1.0  # it is replanned several times a second
    edges_topic: /planning/scenario_planning/lane_driving/behavior_planning/path
    edges_type: autoware_planning_msgs/msg/Path
    left_edge_field: left_bound
    right_edge_field: right_bound
    edges_kind: drivable_area  # which Autoware widens beyond the lane by default
    mode_topic: /vehicle/status/control_mode
    mode_type: autoware_vehicle_msgs/msg/ControlModeReport
    mode_field: mode
    manual_modes: "3 4 5"  # only the speed is automatic; manual; disengaged
    steering_topic: /vehicle/status/steering_status
    steering_type: autoware_vehicle_msgs/msg/SteeringReport
    steering_field: steering_tire_angle
    command_topic: /control/command/control_cmd
    command_type: autoware_control_msgs/msg/Control
    command_field: lateral.steering_tire_angle
    steering_lag: 0.27  # the default of Autoware's MPC; for a bicycle with no steering report
