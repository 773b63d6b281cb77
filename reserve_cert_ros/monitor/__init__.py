"""One cycle: inputs in, report out. No ROS; time is passed in, as integer nanoseconds.

    settings = MonitorSettings(tolerance=0.01)      bad values raise InputError
    monitor = Monitor(model, settings)              `timed=False`: no budget, so results repeat

    monitor.state(sample, now)                      each input as it arrives, in any order;
    monitor.disturbance(sample, now)                `now` is its time of arrival, on the clock
    monitor.command(sample, now)                    that its stamp is meant to be on
    report = monitor.cycle(now)                     never raises for bad input
    report = monitor.step(state, disturbance)       all of that for one row of a log

    monitor.has_state                               an accepted state waits for its cycle
    monitor.awaits_estimate                         and its estimate is probably on its way
    monitor.change(budget=0.002)                    also tolerance and reserve_floor

A `Report` has `status` (`status.word` is its lower-case name), `cause`, `sample`, `certificate`,
`depletion`, `why_no_depletion`, `disturbance` and `guard`. Bounds and plans are read from the
certificate on demand.

    monitor.messages.outputs    reserve_fields(report), depletion_fields, repair_fields,
                                guard_fields, settings_fields: dicts for rclpy or for a bag
    monitor.messages.inputs     state_sample(message, model), disturbance_sample, command_sample;
                                state_fields(sample, model), disturbance_fields, command_fields;
                                read_settings(message, origin) gives the model and the settings
    monitor.messages.topics     the topics' names and types

The rules:
- A state is certified once. A cycle with no new state is STALE, and its cause says whether the
  states have timed out. A stamp of 0 stands for the time of arrival.
- A state is refused if it is no newer than the last, older than `state_timeout`, or ahead of the
  clock by as much. It then displaces no good state and leaves no trace. A stamp that came from the
  future, or just after a jump, shuts out two good states at most.
- When `now` goes back, everything is forgotten. After that, or a gap of `state_timeout`, the first
  cycle has no certified set and so no envelope.
- A bad estimate or command costs the envelope or the command, never the reserve.
"""
