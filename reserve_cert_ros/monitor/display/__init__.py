"""What a person sees of a running certifier: markers and diagnostics, as plain field dicts.

    feed = Feed()                            keeps the recent messages; only attributes are read
    health = Health(name, feed, settings)    judges every cycle; `statuses` gives the diagnostics
    shapes = draw(feed.view(now), settings)
    marker_array(shapes, place, lifetime)    in the frame of the vehicle, or of its map

`now` is seconds on a monotonic clock, so that things grow stale while a simulation is paused.
Nothing here imports ROS, or `certify`, which loads the compiler.
"""
