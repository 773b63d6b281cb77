"""Path geometry, the disturbance observer and the simulated car."""
