"""The paper's two figures. They are drawn without pyplot, so no display is needed."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from reserve_cert_ros.study.pairs import LEAST_SCALE, TOLERANCE
from reserve_cert_ros.study.paper import vehicle
from reserve_cert_ros.study.paper.integrator import Example, ReserveMap, envelopes
from reserve_cert_ros.study.paper.vehicle import Comparison

_BLUE, _ORANGE, _GREEN = "#0072b2", "#d55e00", "#009e73"
_DPI = 110


def double_integrator(grid: ReserveMap, example: Example) -> Figure:
    """Figure 1."""
    figure = Figure(figsize=(11, 4.4), dpi=_DPI, layout="constrained")
    _draw_map(figure, figure.add_subplot(1, 2, 1), grid)
    _draw_envelope(figure.add_subplot(1, 2, 2), example)
    return figure


def tradeoff(comparisons: list[Comparison]) -> Figure:
    """Figure 2."""
    figure = Figure(figsize=(7.5, 4.6), dpi=_DPI, layout="constrained")
    axes = figure.add_subplot()
    tolerances = sorted([*vehicle.SWEEP, TOLERANCE])
    for comparison, colour in zip(comparisons, (_GREEN, _BLUE, _ORANGE), strict=False):
        *points, full = (
            (1e3 * comparison.median(method, "seconds"), comparison.median(method, "width"))
            for method in [*map(vehicle.swept, tolerances), "Full"]
        )
        label = f"PD, N = {comparison.horizon}: speedup {comparison.speedup('PD'):.2f} at 2 %"
        axes.plot(*np.transpose(points), "o-", color=colour, markersize=4, label=label)
        axes.plot(*full, "*", color=colour, markersize=14)
        axes.plot(*points[tolerances.index(TOLERANCE)], "o", ms=12, mfc="none", mec=colour)
    axes.plot([], [], "o", ms=10, mfc="none", mec="grey", label="tolerance 2 %")
    axes.plot([], [], "*", color="grey", markersize=12, label="Full, warm-started")
    listed = ", ".join(f"{100 * tolerance:g}" for tolerance in reversed(tolerances))
    axes.set(
        title=f"Width against time, at tolerances of {listed} %",
        xlabel="median time [ms]",
        ylabel=r"median width $W_k / \rho_k$",
        xscale="log",
    )
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(lambda x, _: f"{x:g}" if f"{x:e}"[0] in "25" else "")
    axes.grid(alpha=0.3, which="both")
    axes.legend()
    return figure


def _draw_map(figure: Figure, axes: Axes, grid: ReserveMap) -> None:
    mesh = axes.pcolormesh(grid.positions, grid.velocities, grid.reserve, vmin=0.0)
    figure.colorbar(mesh, ax=axes, label=r"reserve $\rho$")
    axes.axvline(grid.marked[0][0][0], color="white", linestyle=":", linewidth=1)
    box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.9}
    for name, (state, reserve) in zip("AB", grid.marked, strict=True):
        axes.plot(*state, "o", color=_ORANGE, markeredgecolor="white", clip_on=False)
        text = rf"$\rho_{name}$ = {reserve:.3g}"
        place = state[0], state[1]
        axes.annotate(text, place, (-10, 8), textcoords="offset points", ha="right", bbox=box)
    axes.set(
        title="(a) Equal position margin, unequal reserve",
        xlabel="position [m]",
        ylabel="velocity [m/s]",
        facecolor="0.85",
    )
    axes.text(0.97, 0.95, "infeasible", ha="right", va="top", transform=axes.transAxes)


def _draw_envelope(axes: Axes, example: Example) -> None:
    """Draw about the exact value, on a scale that shows both the first width and the last."""
    low, high = (bound - example.exact for bound in envelopes(example.certificate))
    error = example.predicted - example.exact
    solves = np.arange(len(low))
    axes.fill_between(solves, low, high, color=_BLUE, alpha=0.2, label="certified envelope")
    axes.plot(solves, np.column_stack([low, high]), "o-", color=_BLUE, markersize=4)
    axes.axhline(0.0, color="black", label=rf"exact depletion $\Delta_k$ = {example.exact:.3g}")
    axes.axhline(error, color=_ORANGE, linestyle="--", label="sensitivity prediction")
    linear = 10 ** np.floor(np.log10(max(abs(error), LEAST_SCALE)))
    axes.set_yscale("symlog", linthresh=linear)
    axes.set(
        title="(b) The envelope after a basis failure",
        xlabel="reduced solves",
        ylabel=r"depletion less $\Delta_k$ (symmetric log scale)",
        ylim=(3 * min(low.min(), -linear), 3 * max(high.max(), linear)),
        xticks=solves,
    )
    axes.legend()
