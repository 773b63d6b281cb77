# The simulated drive of lateral_vehicle.launch.py and `reserve-cert demo --paper`, for all nodes.
/**:
  ros__parameters:
    model: lateral_vehicle

    # The certifier
    trigger: state

    # The simulator
    seed: 0
    road: winding     # or straight
    gusts: true
    vary_speed: false
    steering: driver  # or repair; or guard, with `guard: true`
