"""The file formats of logs: rosbag2 and tables."""
