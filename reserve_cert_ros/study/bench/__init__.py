"""Benchmarks: the engines against HiGHS and DAQP, deadlines, endurance and the node."""
