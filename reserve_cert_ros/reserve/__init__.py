"""The reserve LP: tightening, terminal set, rows and shift."""
