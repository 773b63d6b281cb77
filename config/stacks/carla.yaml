# CARLA's ROS bridge, for the role ego_vehicle. Use it with a model file for your vehicle.
# CARLA steers from -1 to 1, positive to the right. The scales assume 70 degrees at full lock:
# set both to minus the max_steer_angle in /carla/ego_vehicle/vehicle_info.
/**:
  ros__parameters:
    odometry_topic: /carla/ego_vehicle/odometry
    odometry_origin: centre_of_gravity  # vehicle_info has center_of_mass, for odometry_offset_x
    lateral_velocity: measured
    path_topic: /carla/ego_vehicle/waypoints
    path_type: nav_msgs/msg/Path
    path_field: "poses[].pose"
    path_transient_local: true
    steering_topic: /carla/ego_vehicle/vehicle_status
    steering_type: carla_msgs/msg/CarlaEgoVehicleStatus
    steering_field: control.steer
    steering_scale: -1.2217
    command_topic: /carla/ego_vehicle/vehicle_control_cmd
    command_type: carla_msgs/msg/CarlaEgoVehicleControl
    command_field: steer
    command_scale: -1.2217
