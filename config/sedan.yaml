# The paper's car, with a quick steering, tyres that can saturate, and a real lane.
name: sedan
vehicle:
  mass: 1575
  wheelbase: 2.8
  width: 1.8
  speed_range: [2, 40]
  front_axle_distance: 1.2
  yaw_inertia: 2875
  front_cornering_stiffness: 80000  # per axle
  rear_cornering_stiffness: 80000
  friction: 0.9
  braking: 3.0  # m/s2 that may be assumed ahead of a bend; 0 holds the speed
  disturbance_force: 500  # what a reserve of 1 means
  disturbance_moment: 300
steering: {max_angle: 0.5, max_rate: 0.4, lag: 0.1, delay: 0.1}
lane: {width: 3.5, margin: 0.15}
sample_time: 0.05
horizon: 40
