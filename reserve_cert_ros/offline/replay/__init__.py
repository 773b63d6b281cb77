"""Logs through the live nodes' own monitor and bridge, with no ROS and no time budget."""
