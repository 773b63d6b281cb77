"""A drive with random faults through the bridge, the certifier and the recorder: docs/faults.md.

A round has every kind of fault in a random order, each kept up for a random time of up to 4 s and
until it has been named. Recovery is counted in good states, each sent once the last is answered, so
that load does not count; after a restart, from when the new process is connected. The seed fixes
the car and the order of the faults, and not the timing.
"""
