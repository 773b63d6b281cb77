"""The trial's figure. It is drawn without pyplot, so no display is needed."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.study.guard_trial.drive import Trial
from reserve_cert_ros.study.guard_trial.scenarios import FAULTS
from reserve_cert_ros.study.guard_trial.warning import CROSSINGS

_BLUE, _ORANGE, _GREYS = "#0072b2", "#d55e00", ("0.8", "0.6", "0.35")


def draw(faulty: dict[str, list[Trial]], leads: dict[str, Array]) -> Figure:
    """Draw a row for each car. `leads` are medians, with a row for each fault."""
    figure = Figure(figsize=(11, 3.4 * len(faulty)), dpi=90, layout="constrained")
    for (left, right), name in zip(
        figure.subplots(len(faulty), 2, squeeze=False), faulty, strict=True
    ):
        _draw_leads(left, name, leads[name])
        _draw_drives(right, name, faulty[name])
    return figure


def _draw_leads(axes: Axes, name: str, leads: Array) -> None:
    labels = ["time to react", *(f"line crossing, {crossing}" for crossing in CROSSINGS)]
    for i, (label, colour) in enumerate(zip(labels, (_BLUE, *_GREYS), strict=True)):
        axes.barh(
            np.arange(len(FAULTS)) + 0.2 * (i - 1.5), leads[:, i], 0.2, color=colour, label=label
        )
    axes.set_yticks(range(len(FAULTS)), [kind.value for kind in FAULTS])
    axes.invert_yaxis()
    axes.margins(x=0.4)  # room for the legend
    axes.set(title=f"Warning, with {name}", xlabel="median time before leaving the lane [s]")
    axes.legend(fontsize="small", loc="upper right")


def _draw_drives(axes: Axes, name: str, trials: list[Trial]) -> None:
    if not trials:
        return
    car = trials[0].conditions.car
    pairs = [(trial.unguarded, trial.guarded) for trial in trials]
    for which, (label, colour) in enumerate((("no guard", _ORANGE), ("guard", _BLUE))):
        results = [pair[which] for pair in pairs]
        worst = [
            car.room if result.left_lane else np.abs(result.offsets).max() for result in results
        ]
        lost = sum(result.left_lane for result in results)
        axes.ecdf(
            worst, complementary=True, color=colour, label=f"{label}: {lost} of {len(pairs)} leave"
        )
    axes.axvline(car.vehicle.lane_room, color="grey", linestyle=":", label="the margin begins")
    axes.axvline(car.room, color="black", label="the car's side is on the edge")
    axes.set(
        title=f"Faulty drives, with {name}",
        xlabel="distance from the lane's centre [m]",
        ylabel="share of the drives that reach it",
    )
    axes.legend(fontsize="small", loc="lower left")
