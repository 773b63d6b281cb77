"""`python -m reserve_cert_ros.study.guard_trial` prints the table of docs/guard.md."""

import argparse
import statistics
from collections import Counter
from dataclasses import replace

from tqdm import tqdm

from reserve_cert_ros.monitor.result import GuardStatus
from reserve_cert_ros.study.guard_trial.car import LANE_ROOM
from reserve_cert_ros.study.guard_trial.drive import GOOD, GUARD, POOR, Scenario, TrialResult, drive

_DURATION = 15.0  # s: three gusts
_SCENARIOS = {
    "poor, gusts, no guard": Scenario(POOR),
    "poor, gusts, guard": Scenario(POOR, guard=GUARD),
    "good, calm, guard": Scenario(GOOD, gust=0.0, guard=GUARD),
    "good, gusts, guard": Scenario(GOOD, guard=GUARD),
    "poor, calm, no guard": Scenario(POOR, gust=0.0),
    "poor, gusts, guard with floor 1": Scenario(POOR, guard=replace(GUARD, reserve_floor=1.0)),
    "poor, gusts, guard with a model step of 0.05 s": Scenario(POOR, guard=GUARD, model_step=0.05),
    "poor, gusts, guard with fallback `hold`": Scenario(
        POOR, guard=replace(GUARD, guard_fallback="hold")
    ),
}
_HEADING = (
    "| controller, wind, guard | left the lane | worst error: median, largest "
    "| commands changed | cycles with no certificate |\n|---|---|---|---|---|"
)


def main() -> None:
    """Run every scenario on the same seeds."""
    parser = argparse.ArgumentParser(description="Try the steering guard on a nonlinear car.")
    parser.add_argument("--seeds", type=int, default=20, help="drives per scenario (default 20)")
    seeds = range(parser.parse_args().seeds)
    if not seeds:
        parser.error("--seeds must be at least 1")
    print(_HEADING)
    for name, scenario in _SCENARIOS.items():
        progress = tqdm(seeds, name, leave=False, disable=None)
        print(_row(name, [drive(scenario, seed, _DURATION) for seed in progress]), flush=True)


def _row(name: str, outcomes: list[TrialResult]) -> str:
    errors = [outcome.worst_error for outcome in outcomes]
    changed = sum(o.changed for o in outcomes) / sum(o.commands for o in outcomes)
    statuses = sum((o.statuses for o in outcomes), Counter[GuardStatus]())
    cells = [
        name,
        f"{sum(error > LANE_ROOM for error in errors)} of {len(errors)}",
        f"{statistics.median(errors):.2f} m, {max(errors):.2f} m",
        f"{100 * changed:.1f} %" if statuses else "",
        f"{100 * statuses[GuardStatus.FALLBACK] / statuses.total():.1f} %" if statuses else "",
    ]
    return f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    main()
