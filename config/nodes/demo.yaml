# The drive of `reserve-cert demo`: gusts, a frozen driver whom the guard saves, and a sharp bend.
/**:
  ros__parameters:
    model: sedan

    # The certifier
    trigger: state
    guard: true

    # The simulator
    seed: 176
    freezes: true
    sharp_bend: true
    steering: guard
