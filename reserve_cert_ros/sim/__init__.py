"""The simulated car, its road and the wind. Times are in seconds."""
