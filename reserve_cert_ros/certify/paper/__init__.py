"""The `paper` engine: the hierarchies as printed, on HiGHS. `cycle` is Algorithm 1.

A step is one LP solve. Each level keeps its HiGHS instance, which both states share, and only its
right-hand side and costs change. The LP's variables are corrections to the feedback law; `L` and
`T_m` are defined in the inputs, as printed, and mapped. If `K_r = K`, then `L` is zero.

Where the paper is silent, or the checks ask for more:

- Level zero: (16) in `beta` alone is a ratio, so it takes no solve. The upper bound starts at the
  cap.
- Endpoints: the `N`-prefix is solved as (2), and the whole nullspace as (5). Each yields a plan and
  a multiplier, so the companion bound is checked and not just set.
- With no last plan or multiplier (a first cycle, a new speed, an infeasible last state), the full
  LP follows level zero. The next cycle resumes a solve that the budget cut short.
- After an inexact cycle, its checked plan and multiplier are the anchors, and the latest optimal
  basis is tested.
- `d` of (12) is the state's whole offset from what the last plan predicted.
- If the modelled state has no plan, its primal level is next, since the envelope needs one.
- With no envelope, the tolerance is relative to the state's own lower bound.
- If the checks take less than HiGHS claims, the basis is factorised afresh; then the LP is solved
  at 1e-10, warm and from cold.
- A reduced LP is loaded if the budget has room, and else the full LP takes its place. The three
  latest speeds keep theirs.
"""

from reserve_cert_ros.certify.paper.options import Paper

__all__ = ["Paper"]
