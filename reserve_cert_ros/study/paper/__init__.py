"""The paper's numerical study, Section V. `run` is the way in. The paper leaves these open:

- Pairs: the start is uniform in the box of state limits, and the first input of its cold optimum is
  applied. The disturbance is `alpha rho_k s`, with `s` a random corner and `alpha` stratified over
  1.02 to 2. A pair is kept if both successors are feasible.
- Per horizon, 3,000 pairs are taken as they come, and 1,000 more in which a basis test fails. Hit
  rates are over the first 3,000. The learnt directions come from 1,000 other pairs.
- `Full` is two solves by the instance that found the start's optimum, with its basis and factors.
- Figure 2: 2 % runs on every pair, and each other tolerance on every fourth.
- Double integrator: every level of both hierarchies is solved at both successors, without a cycle's
  checks. The map is by the `fast` engine, exactly. A and B are the grid's least and greatest
  reserve at three quarters of the position limit. The example is picked for show: of the basis
  failures that stop early after several solves, it has the largest sensitivity error.
- Closed loop: 100 runs of 40 steps at N = 40, steered by `PD`'s repairs at 2 %. Each disturbance is
  drawn as for a pair, from the last certified bound, and again if it leaves the feasible domain.
"""
