"""The reference path: its geometry, its frame, and the car's position on it. Start at `route`."""
