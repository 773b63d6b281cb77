# The real F1TENTH car: f1tenth_vehicle with the stock servo, which gives -0.26 to +0.31 rad.
name: f1tenth_car
vehicle:
  mass: 3.74
  wheelbase: 0.3302
  width: 0.31
  speed_range: [0.8, 10]
  front_axle_distance: 0.15875
  yaw_inertia: 0.04712
  front_cornering_stiffness: 94.27  # per axle
  rear_cornering_stiffness: 100.95
  friction: 1.0489
  braking: 4.0
steering: {max_angle: 0.26, max_rate: 3.2, lag: 0.04, delay: 0.04}
lane: {width: 1.6, margin: 0.05}
sample_time: 0.025
