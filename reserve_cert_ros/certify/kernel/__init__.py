"""The compiled engine. Read `cycle` first: it is Algorithm 1.

`active_set` proposes plans and multipliers; only `checks` turns them into bounds.
"""
