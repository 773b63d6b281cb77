"""What a person sees of a running certifier: markers and diagnostics, as plain field dicts.

`now` is seconds on a monotonic clock, so that things grow stale while a simulation is paused.
Nothing here imports ROS, or `certify`, which loads the compiler.
"""
