# Autoware's sample vehicle. Its parameter files give the body, the lock, the steering's delay and
# lag, and the command gate's limits. The gate allows 7 m/s3 and 5 m/s2 up to 20 m/s; these are its
# limits at 30 m/s. The files give no mass: that is our assumption.
name: autoware_sample
vehicle:
  mass: 2000
  wheelbase: 2.79
  width: 1.896
  front_overhang: 1.0
  rear_overhang: 1.1
  speed_range: [1.5, 30]
steering:
  max_angle: 0.7
  max_rate: 0.8
  lag: 0.27
  delay: 0.24
  max_lateral_jerk: 6.0
  max_lateral_acceleration: 4.0
lane: {width: 3.5}
