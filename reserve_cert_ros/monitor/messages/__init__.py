"""This package's messages, with no ROS: attributes in, nested dicts of plain values out.

In a dict, a time is integer nanoseconds, an array is flat float64, and a field that is left out
is zero or empty. `io.bags.BagWriter` and `nodes.ros.messages` both take such dicts.
"""
