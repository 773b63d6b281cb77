"""A vehicle's reserve, warning and guard against a plant that is not ours; see docs/guard.md."""
