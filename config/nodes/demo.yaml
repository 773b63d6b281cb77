# The drive of `reserve-cert demo`: gusts, and then a frozen driver whom the guard saves.
/**:
  ros__parameters:
    model: sedan

    # The certifier
    trigger: state
    guard: true

    # The simulator
    seed: 176
    freezes: true
    steering: guard
