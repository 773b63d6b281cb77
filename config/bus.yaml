# A 12 m city bus with two axles, loaded. Every figure is assumed, as typical of its kind: replace
# them with those of your own vehicle.
name: bus
vehicle:
  mass: 16000
  wheelbase: 5.9
  width: 2.55
  front_overhang: 2.7
  rear_overhang: 3.4
  speed_range: [2, 28]
  front_axle_distance: 3.8
  yaw_inertia: 170000
  front_cornering_stiffness: 340000  # per axle
  rear_cornering_stiffness: 750000
  friction: 0.7
  rollover_acceleration: 5.0
  side_area: 30
  braking: 1.5
steering: {max_angle: 0.8, max_rate: 0.35, lag: 0.2, delay: 0.15}
lane: {width: 3.75, margin: 0.1}
