# Autoware's sample vehicle. Its parameter files give the wheelbase, the width, the lock, the
# steering's delay and lag, and the command gate's rate. They give no mass: that is our assumption.
name: autoware_sample
vehicle:
  mass: 2000
  wheelbase: 2.79
  width: 1.896
  speed_range: [1.5, 30]
steering: {max_angle: 0.7, max_rate: 0.8, lag: 0.27, delay: 0.24}
lane: {width: 3.5}
