# CARLA's ROS bridge, for the role ego_vehicle. Use it with a model file for your vehicle.
# CARLA steers from -1 to 1, positive to the right. The scale assumes 70 degrees at full lock: set it
# to minus the angle that your vehicle's wheels reach at rest. CARLA 0.10 reports 70 and reaches 22.
/**:
  ros__parameters:
    odometry_topic: /carla/ego_vehicle/odometry
    odometry_origin: centre_of_gravity  # vehicle_info has center_of_mass, for odometry_offset_x
    lateral_velocity: measured
    path_topic: /carla/ego_vehicle/waypoints
    path_type: nav_msgs/msg/Path
    path_field: "poses[].pose"
    path_transient_local: true
    mode_topic: /carla/ego_vehicle/vehicle_control_manual_override
    mode_timeout: 0.0  # it is latched, and sent only when it changes
    steering_topic: ""  # control.steer in vehicle_status is the command again, not the wheels
    command_topic: /carla/ego_vehicle/vehicle_control_cmd
    command_type: carla_msgs/msg/CarlaEgoVehicleControl
    command_field: steer
    command_scale: -1.2217
    command_curve: "0:1 5.56:0.9 16.67:0.8 33.33:0.7"  # the usual steering_curve, by m/s
