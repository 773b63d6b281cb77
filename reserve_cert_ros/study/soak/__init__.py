"""A drive with random faults through the bridge, the certifier and the recorder: docs/faults.md."""
