"""Every claim in a recorded bag, checked by cold HiGHS solves, with no code of the engines."""
