"""A reserve, a warning and a guard against a plant that is not ours; see docs/evidence.md.

The reserve's drives start from exact states and enter a bend of up to 0.3 of friction; half brake
at 3 m/s2. The push is a multiple of the first reserve, held or reversing every 0.5 to 1.5 s. The
1:10 car is the same equations at F1TENTH's size, for 3 s at 2 to 7 m/s.

The other drives last 12 s, in gusts of up to 670 N, under a controller that aims up to 0.4 m off
centre. The noise is 1 cm, 1 mrad, 1 to 2 cm/s and 2 mrad/s. A `Supervisor` runs at 20 Hz. The lane
is 3.5 m wide.

The warning is tried at 10 to 30 m/s on easy bends, with an LQR controller and a cycle of latency.
The bends that are too sharp are driven with no plan, with a plan that holds the speed, and with one
that brakes at 1.5 m/s2 while the car does not. The total counts each once, with no plan.

The guard is tried under `scenarios.hard_conditions`, on the courses of `road.draw_course`. Its
constants were chosen on seeds from 1000 on.
"""
