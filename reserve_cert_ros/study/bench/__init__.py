"""The engines against HiGHS and DAQP, on the same cases in one run."""
