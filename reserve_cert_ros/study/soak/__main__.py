"""`python -m reserve_cert_ros.study.soak`: drive with random faults, then audit the bag."""

import argparse
import json
import os
import sys
from collections import Counter
from pathlib import Path

from reserve_cert_ros.command_line import refuse
from reserve_cert_ros.errors import InputError, ReserveCertError
from reserve_cert_ros.nodes.ros.session import child_python, session, stay_on_loopback


def main() -> int:
    """Exit with 1 if a check of the drive or of the audit fails."""
    parser = argparse.ArgumentParser(prog=f"python -m {__package__}", description=__doc__)
    parser.add_argument("--out", metavar="DIR", type=Path, required=True, help="a new folder")
    parser.add_argument("--duration", metavar="S", type=float, default=1800.0, help="default 1800")
    parser.add_argument("--seed", metavar="N", type=int, default=0, help="default 0")
    parser.add_argument("--model", default="lateral_vehicle", help="a bicycle or a vehicle")
    args = parser.parse_args()
    try:
        if not 0 <= args.duration < float("inf"):
            raise InputError(f"--duration must be finite and not negative, not {args.duration:g}")
        args.out.mkdir(parents=True)
        passed = _drive(args.model, args.duration, args.seed, args.out)
        return int(not (_audit(args.out) and passed))
    except (ReserveCertError, OSError) as error:
        return refuse(error)


def _drive(model: str, duration: float, seed: int, folder: Path) -> bool:
    stay_on_loopback()
    with session() as ros:
        from reserve_cert_ros.study.soak.faults import drive

        outcome = drive(ros, model, duration, seed, folder / "bag")
    (folder / "drive.json").write_text(json.dumps(vars(outcome), indent=1))
    recoveries = sum(outcome.recoveries.values(), Counter[int]())
    print(
        f"{recoveries.total()} faults of {len(outcome.recoveries)} kinds, {outcome.seconds:.0f} s"
    )
    for cycles, count in sorted(recoveries.items()):
        print(f"{count:>9} recovered at good cycle {cycles}")
    print(f"{outcome.statuses.total()} cycles")
    for status, count in outcome.statuses.most_common():
        print(f"{count:>9} {status}")
    print(*(f"FAILED: {failure}" for failure in outcome.failures), sep="\n")
    print(f"{len(outcome.failures)} failures in the drive", flush=True)
    return not outcome.failures


def _audit(folder: Path) -> bool:
    jobs = str(os.cpu_count() or 1)
    with child_python(
        "-m", "reserve_cert_ros.cli", "audit", str(folder / "bag"), "--jobs", jobs
    ) as audit:
        return audit.wait() == 0


if __name__ == "__main__":
    sys.exit(main())
