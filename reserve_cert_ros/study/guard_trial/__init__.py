"""A vehicle's reserve, warning and guard against a plant that is not ours; see docs/guard.md.

The reserve's drives start from exact states and enter a bend of up to 0.3 of friction; half brake
at 3 m/s2. The push is a multiple of the first reserve, held or reversing every 0.5 to 1.5 s. The
1:10 car is the same equations at F1TENTH's size, for 3 s at 2 to 7 m/s.

The other drives last 12 s at 10 to 30 m/s, in gusts of up to 670 N, under an LQR lane keeper that
aims up to 0.4 m off centre. The noise is 1 cm, 1 mrad, 1 to 2 cm/s and 2 mrad/s. Bridge, monitor
and relay are the nodes' code, at 20 Hz with no budget. The car leaves its 3.5 m lane at 0.945 m.

Planned speeds brake at 1.5 m/s2 to take each bend at 2.5 m/s2, or else hold the speed; the car
always holds it. The sharp bends are driven with no plan and with either. Of the rest, odd seeds
have one. Totals count each sharp bend once, with no plan.
"""
