"""How well the car kept to its path, and how smoothly it was steered, in the judged cycles."""

from typing import Any

import numpy as np

from reserve_cert_ros.monitor.level import Level
from reserve_cert_ros.offline.analysis.series import INFEASIBLE, Series

_RATE_TIME = 0.1  # s over which the steering's rate is taken, so that a log's own rate matters less


def tracking_figures(series: Series, *, own_path: bool) -> dict[str, Any]:
    """Return `least_reserve`, `lateral_error` and `steering_roughness`; None where unknown."""
    records = series.records()
    judged = (records["status"] <= INFEASIBLE) & (records["level"] != Level.NO_JUDGEMENT)
    reserves = np.nan_to_num(records["reserve_lower"][judged])  # 0 where there was no plan
    judged &= series.model.bicycle is not None
    errors = records["state"][judged & (not own_path), 0].astype(float)
    steered = judged & np.isfinite(records["steering_angle"])
    time, angle = records["elapsed"][steered], records["steering_angle"][steered]
    rates = (
        (np.interp(time + _RATE_TIME, time, angle) - angle) / _RATE_TIME if len(time) > 1 else []
    )
    return {
        "least_reserve": float(reserves.min()) if len(reserves) else None,
        "lateral_error": {
            "max": float(np.abs(errors).max()) if len(errors) else None,
            "rms": float(np.sqrt(np.mean(errors**2))) if len(errors) else None,
        },
        "steering_roughness": float(np.sqrt(np.mean(np.square(rates)))) if len(rates) else None,
    }
