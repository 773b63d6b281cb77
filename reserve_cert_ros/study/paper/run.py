"""The whole study: run the experiments, and write their tables and figures."""

from pathlib import Path
from typing import NamedTuple

from reserve_cert_ros.model import load_model
from reserve_cert_ros.resources import share_dir
from reserve_cert_ros.study.paper import integrator, results, vehicle

HORIZONS = (20, 40, 60)
SEED = 0


class StudySize(NamedTuple):
    """How large the experiments are."""

    grid: int
    integrator_pairs: int
    natural_pairs: int
    failure_pairs: int
    training_pairs: int  # for the learnt dual directions; drawn apart from the others
    runs: int
    run_steps: int


FULL = StudySize(
    grid=151,
    integrator_pairs=4000,
    natural_pairs=3000,
    failure_pairs=1000,
    training_pairs=1000,
    runs=100,
    run_steps=40,
)
QUICK = StudySize(
    grid=51,
    integrator_pairs=150,
    natural_pairs=45,
    failure_pairs=15,
    training_pairs=100,
    runs=3,
    run_steps=40,
)


class Result(NamedTuple):
    """The content of `tables.md`, and the number of checks that failed."""

    markdown: str
    violations: int


def run_study(sample: StudySize, folder: Path) -> Result:
    """Run everything. Apart from the times, the results depend on the sample alone."""
    # By path: a file of the same name in the working folder must not stand in for these.
    plant = load_model(share_dir() / "config" / "double_integrator.yaml")
    car = share_dir() / "config" / "lateral_vehicle.yaml"
    grid = integrator.reserve_map(plant, sample.grid)
    checks = integrator.check_pairs(plant, sample.integrator_pairs, SEED)
    sizes = sample.natural_pairs, sample.failure_pairs, sample.training_pairs
    comparisons = [vehicle.compare(load_model(car, horizon=N), *sizes, SEED) for N in HORIZONS]
    tabled = comparisons[HORIZONS.index(vehicle.TABLE_HORIZON)]
    runs = vehicle.drive(
        load_model(car, horizon=vehicle.TABLE_HORIZON), sample.runs, sample.run_steps, SEED
    )

    summary = [
        results.double_integrator(grid, checks),
        results.table_one(tabled),
        results.horizons(comparisons),
        results.solves(tabled),
        results.closed_loop(runs),
    ]
    for table in [*summary, results.tradeoff(comparisons)]:
        table.write(folder)
    markdown = "\n".join(table.markdown for table in summary)
    (folder / "tables.md").write_text(markdown, encoding="utf-8")
    figure = results.double_integrator_figure(grid, checks.example)
    figure.savefig(folder / "study_double_integrator.png")
    results.tradeoff_figure(comparisons).savefig(folder / "study_tradeoff.png")
    violations = checks.violations + sum(c.violations() for c in comparisons) + runs.violations
    return Result(markdown, violations)
