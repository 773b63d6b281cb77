"""The compiled core. Read `cycle` first: it is Algorithm 1.

`search` proposes plans and multipliers; only `checks` turns them into bounds.
"""
