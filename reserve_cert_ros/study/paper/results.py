"""The study's tables, with our values beside the paper's, and the paper's two figures.

The figures are drawn without pyplot, so no display is needed.
"""

import csv
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from reserve_cert_ros.study.pairs import GAIN, LEAST_SCALE, TOLERANCE
from reserve_cert_ros.study.paper import vehicle
from reserve_cert_ros.study.paper.integrator import (
    Example,
    LevelErrors,
    PairChecks,
    ReserveMap,
    envelopes,
)
from reserve_cert_ros.study.paper.vehicle import ClosedLoopRuns, Comparison

# As the paper prints them. Table I: median width, t50 and t95 in microseconds, early stops in %.
_PAPER_TABLE = {
    "R0": ("0.0321", "878", "928", ""),
    "P": ("0.0139", "2220", "15912", "88.1"),
    "D": ("0.0099", "9154", "23593", "75.6"),
    "PD-B": ("0.0117", "2273", "14200", "89.9"),
    "PD": ("0.0111", "2004", "10500", "92.3"),
    "Full": ("0", "4316", "5436", "0"),
}
# By horizon: median width, speedup, and basis hits in % on the modelled and the realised state.
_PAPER_HORIZONS = {40: ("0.01109", "2.03", "11.6", "10.2"), 60: ("0.00845", "4.97", "", "")}
_NOT_GIVEN = ("", "", "", "")

_BLUE, _ORANGE, _GREEN = "#0072b2", "#d55e00", "#009e73"
_DPI = 110


class Table(NamedTuple):
    """A table of formatted cells; the first row is the header."""

    name: str
    title: str
    rows: list[list[str]]

    @property
    def markdown(self) -> str:
        """The table under its title."""
        header, *body = (f"| {' | '.join(row)} |\n" for row in self.rows)
        return f"### {self.title}\n\n{header}{'|---' * len(self.rows[0])}|\n{''.join(body)}"

    def write(self, folder: Path) -> None:
        """Write `name.csv` and `name.md`."""
        (folder / f"{self.name}.md").write_text(self.markdown, encoding="utf-8")
        with (folder / f"{self.name}.csv").open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(self.rows)


def double_integrator(grid: ReserveMap, checks: PairChecks) -> Table:
    """Section V-A."""
    (state_A, rho_A), (state_B, rho_B) = grid.marked
    example, pairs = checks.example, len(checks.envelope_errors)
    claims = (name.replace("_", " ") for name in LevelErrors._fields)
    worst = zip(claims, np.max(checks.errors, axis=0), strict=True)
    sensitivity = np.median([failure.error for failure in checks.failures])
    rows = [
        ["quantity", "here", "paper"],
        [f"reserve at A = ({state_A[0]:.3g}, {state_A[1]:.3g})", f"{rho_A:.3g}", "0.00089"],
        [f"reserve at B = ({state_B[0]:.3g}, {state_B[1]:.3g})", f"{rho_B:.3g}", "0.0319"],
        ["their ratio", f"{rho_B / rho_A:.1f}", "35.8"],
        ["example: sensitivity error", f"{abs(example.predicted - example.exact):.3g}", "0.00229"],
        ["example: solves to the tolerance", str(example.certificate.steps), "6"],
        ["pairs", str(pairs), "4000"],
        ["pairs with a basis failure", str(len(checks.failures)), ""],
        ["their median sensitivity error over the reserve", f"{sensitivity:.3g}", "0.00116"],
        ["violations above 1e-7", str(checks.violations), "0"],
        *([f"worst error: {claim}", _error(error), ""] for claim, error in worst),
        ["worst error: envelope after any solve", _error(checks.envelope_errors), ""],
        [
            "feasible repairs with negative beta [%]",
            _share(np.less(checks.betas, GAIN)),
            "60.3",
        ],
    ]
    return Table("double_integrator", "Double integrator", rows)


def table_one(comparison: Comparison) -> Table:
    """Table I, with the options and the `fast` engine below the paper's rows."""
    header = "method,violations,width,paper,t50 [us],paper,t95 [us],paper,early [%],paper,speedup"
    sweep = [vehicle.swept(tolerance) for tolerance in vehicle.SWEEP]
    rows = [header.split(",")]
    for method in [*_PAPER_TABLE, *sorted(comparison.runs.keys() - {*_PAPER_TABLE, *sweep})]:
        runs = comparison.runs[method]
        t50, t95 = 1e6 * np.percentile([run.seconds for run in runs], [50, 95])
        early = "" if method in ("R0", "fast") else _share([run.early for run in runs])
        ours = f"{comparison.median(method, 'width'):.4f}", f"{t50:.0f}", f"{t95:.0f}", early
        cells = _beside(ours, _PAPER_TABLE.get(method, _NOT_GIVEN))
        speedup = f"{comparison.speedup(method):.2f}"
        rows.append([method, str(comparison.violations(method)), *cells, speedup])
    title = f"Table I: N = {comparison.horizon}, tolerance 2 %, {len(comparison.facts)} pairs"
    return Table("table_1", title, _name_paper_columns(rows))


def horizons(comparisons: list[Comparison]) -> Table:
    """`PD` at 2 %, and the basis hit rates on the natural pairs."""
    header = (
        "N,LP rows,violations,width,paper,speedup,paper,modelled hits [%],paper,"
        "realised hits [%],paper,starts at the cap [%]"
    )
    rows = [header.split(",")]
    for c in comparisons:
        natural = [facts for facts in c.facts if facts.natural]
        ours = (
            f"{c.median('PD', 'width'):.5f}",
            f"{c.speedup('PD'):.2f}",
            _share([facts.modelled_hit for facts in natural]),
            _share([facts.realised_hit for facts in natural]),
        )
        cells = _beside(ours, _PAPER_HORIZONS.get(c.horizon, _NOT_GIVEN))
        at_cap = _share([facts.at_cap for facts in natural])
        rows.append([str(c.horizon), str(c.rows), str(c.violations()), *cells, at_cap])
    return Table("horizons", "PD at 2 % and the basis test, by horizon", _name_paper_columns(rows))


def tradeoff(comparisons: list[Comparison]) -> Table:
    """The points of the width against time figure."""
    rows = [["N", "method", "pairs", "width", "t50 [us]", "speedup"]]
    for c in comparisons:
        for method in [*map(vehicle.swept, sorted([*vehicle.SWEEP, TOLERANCE])), "Full"]:
            width, t50 = c.median(method, "width"), 1e6 * c.median(method, "seconds")
            cells = f"{width:.5f}", f"{t50:.0f}", f"{c.speedup(method):.2f}"
            rows.append([str(c.horizon), method, str(len(c.runs[method])), *cells])
    return Table("tradeoff", "Width against time", rows)


def solves(comparison: Comparison) -> Table:
    """Where the time of Algorithm 1 goes, and what it buys."""
    rows = [["method", "LP", "solves per pair", "t50 of one [us]", "moved a bound [%]"]]
    for (method, lp), log in sorted(comparison.solves.items()):
        if method in ("PD", "D") or (method, lp) == (vehicle.LEARNT, "reduced dual"):
            seconds, moved = zip(*log, strict=True)
            count, t50 = len(log) / len(comparison.facts), 1e6 * np.median(seconds)
            rows.append([method, lp, f"{count:.2f}", f"{t50:.0f}", _share(moved)])
    return Table("solves", f"Single solves at N = {comparison.horizon}", rows)


def closed_loop(runs: ClosedLoopRuns) -> Table:
    """The cumulative bound."""
    rows = [
        ["quantity", "here", "paper"],
        ["accepted states", str(len(runs.shortfalls)), "4000"],
        ["rejected disturbances", str(runs.rejected), "5"],
        ["restarts", str(runs.restarts), "0"],
        ["violations above 1e-7", str(runs.violations), "0"],
        ["largest shortfall", _error(runs.shortfalls), "1.8e-13"],
        ["repairs with negative beta [%]", _share(np.less(runs.betas, GAIN)), "38.1"],
    ]
    return Table("closed_loop", "Cumulative bound in closed loop", rows)


def _beside(ours: tuple[str, ...], theirs: tuple[str, ...]) -> list[str]:
    return [cell for both in zip(ours, theirs, strict=True) for cell in both]


def _name_paper_columns(rows: list[list[str]]) -> list[list[str]]:
    """Give each `paper` column the name of the one before it, so that a CSV's names are unique."""
    header = rows[0]
    names = [
        f"paper's {header[i - 1].split(' [')[0]}" if name == "paper" else name
        for i, name in enumerate(header)
    ]
    return [names, *rows[1:]]


def _share(flags: ArrayLike) -> str:
    return f"{100 * np.asarray(flags).mean():.1f}"


def _error(errors: ArrayLike) -> str:
    return f"{np.maximum(errors, 0.0).max():.1e}"


def double_integrator_figure(grid: ReserveMap, example: Example) -> Figure:
    """Figure 1."""
    figure = Figure(figsize=(11, 4.4), dpi=_DPI, layout="constrained")
    _draw_map(figure, figure.add_subplot(1, 2, 1), grid)
    _draw_envelope(figure.add_subplot(1, 2, 2), example)
    return figure


def tradeoff_figure(comparisons: list[Comparison]) -> Figure:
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
