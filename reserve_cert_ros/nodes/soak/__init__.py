"""A drive with random faults, through the bridge, the certifier and the recorder.

`stack` publishes the car, `faults` spoils what it publishes, `witness` judges what comes back,
and `rig` holds them and the processes together. `docs/faults.md` gives the method.
"""
