"""Thin rclpy shells; the only place that imports rclpy."""
