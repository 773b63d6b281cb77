# A 6 m delivery van with a high roof, loaded. Every figure is assumed, as typical of its kind:
# replace them with those of your own vehicle.
name: van
vehicle:
  mass: 3200
  wheelbase: 3.65
  width: 2.0
  front_overhang: 1.0
  rear_overhang: 1.3
  speed_range: [2, 36]
  front_axle_distance: 1.85
  friction: 0.8
  rollover_acceleration: 7.0
  side_area: 9
  braking: 2.5
steering: {max_angle: 0.65, max_rate: 0.4, lag: 0.15, delay: 0.1}
lane: {width: 3.5, margin: 0.15}
