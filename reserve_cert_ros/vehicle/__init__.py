"""Path geometry, the disturbance observer and the simulated car. Times are in seconds.

    simulator.Simulator(model, seed, road=, gusts=, vary_speed=)     .step(angle), .driver()
    path.ReferencePath(points, smoothing, closed)                    .curvature(distances)
    tracker.PathTracker(path, reach).locate(x, y, yaw)               a Foot, or why there is none
    observer.Observer(bicycle, frequency, least_speed)               .update(dt, ...)

`monitor.bridge` puts the last three together and deals with stamps and faults.
"""
