"""Every tuned constant of the guard and the time to react, with its evidence."""

import os


def _e(n, d):
    return float(os.environ.get(n, d))


LANE_HORIZON = _e("LANE_HORIZON", 0.9)
ANTICIPATION = _e("ANTICIPATION", 0.3)
KEPT_SHARE = _e("KEPT_SHARE", 0.95)
PATIENCE = _e("PATIENCE", 0.05)
FROZEN_TIME = _e("FROZEN_TIME", 0.2)
FROZEN_DEMAND = _e("FROZEN_DEMAND", 0.05)
RECOVERY_PREVIEW = _e("RP", 0.6)
BERTH = _e("BERTH", 0.5)
PROBE_INTERVAL = 0.15
PROBE_TOLERANCE = 0.02
