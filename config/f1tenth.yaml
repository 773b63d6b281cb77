# The F1TENTH 1:10 race car.
# Published, as the defaults of the f1tenth_gym simulator: mass, yaw inertia, axle distances and
# the steering limit. Each cornering stiffness is that simulator's coefficient (4.718 front,
# 5.4562 rear, per rad) times its friction (1.0489) times the axle's static load.
# Our assumptions: sample time, horizon, speeds, state limits, disturbance units and weights.
name: f1tenth
sample_time: 0.02
horizon: 40
bicycle:
  speed: 4.0  # used where no speed is given
  speed_range: [1.0, 10.0]
  speed_step: 0.25
  mass: 3.74
  yaw_inertia: 0.04712
  front_axle_distance: 0.15875
  rear_axle_distance: 0.17145
  front_cornering_stiffness: 94.27  # per axle
  rear_cornering_stiffness: 100.95
  disturbance_force: 1.0
  disturbance_moment: 0.1
constraints:
  state: {lower: [-0.5, -0.5, -2.0, -4.0], upper: [0.5, 0.5, 2.0, 4.0]}
  input: {lower: [-0.4189], upper: [0.4189]}
disturbance: {lower: [-1.0, -1.0], upper: [1.0, 1.0]}
feedback: {Q: [10.0, 5.0, 0.1, 0.1], R: [20.0]}
