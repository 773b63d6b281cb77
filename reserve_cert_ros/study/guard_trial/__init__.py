"""The steering guard against a plant that we did not write; see docs/guard.md."""
