"""A vehicle's tyres, inertia, steering and calibration, fitted to logs of its driving."""
