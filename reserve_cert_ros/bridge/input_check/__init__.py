"""Odometry and steering, checked against each other and corrected. Start at `motion`."""
