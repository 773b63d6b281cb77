"""The ROS nodes; the only folder that imports rclpy.

Each executable (`certifier`) is apart from its node (`certifier_node`), so that it can handle
Ctrl-C during the node's slow imports.
"""
