# The certifier's parameters, at their defaults. Copy this file and edit it.
# Keep the key /**: under a node's name, a renamed or namespaced node would silently get defaults.
/**:
  ros__parameters:
    model: lateral_vehicle    # a model file, or a shipped model's name
    trigger: timer            # or state
    period: 0.0               # s; 0 is the model's sample time
    budget: 0.0               # s; 0 is 20 % of the period
    tolerance: 0.02           # relative; 0 is exact
    engine: fast
    step_limit: 0             # 0 is no limit
    state_timeout: 0.0        # s; 0 is five periods, and at least 0.25
    disturbance_timeout: 0.0  # s; 0 is the model's sample time
    command_timeout: 0.0      # s; 0 is state_timeout
    guard: false
    reserve_floor: 1.0
    friction: 0.0             # 0 is the model's
    position_error: 0.0       # m
    guard_fallback: command   # or hold, or zero
    warn_time: 0.5            # s of time to react, for a vehicle
    warn_reserve: 2.0         # for any other model
    error_reserve: -1.0       # -1 follows reserve_floor
    safe_speed: true          # for a vehicle
    speed_margin: 0.4         # the share of a straight's reserve that it keeps
    wind: 0.0                 # m/s that it allows for
    speed_lead_time: 0.0      # s; 0 follows the vehicle's size
