"""Validity and memory over a very long drive with one certifier.

python -m reserve_cert_ros.study.bench.endurance --cycles 1000000
"""

import argparse
import resource
import sys
from collections import Counter

from reserve_cert_ros.model import load_model
from reserve_cert_ros.study.bench import workloads
from reserve_cert_ros.study.bench.methods import OurEngine
from reserve_cert_ros.study.bench.runner import Checker

_PARTS = 10
_JUDGED_PER_PART = 300
_WARM_UP = 1000  # cycles that reach every speed of the drive


def main() -> int:
    """Print a row per tenth of the drive; return 1 if a judged result was wrong."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cycles", type=int, default=1_000_000)
    part = parser.parse_args().cycles // _PARTS
    model = load_model("lateral_vehicle")
    method = OurEngine(model, "fast", workloads.drive(model, _WARM_UP, seed=1))
    checker, road, wrong = Checker(model), workloads.endless_drive(model, seed=0), 0
    print("| cycles | judged | violations | stops | peak resident, MB |\n|---|---|---|---|---|")
    for done in range(part, _PARTS * part + 1, part):
        stops: Counter[str] = Counter()
        verdicts = []
        for i in range(part):
            case = next(road)
            result = method.cycle(case)
            stops[result.stop.value] += 1
            if i % max(part // _JUDGED_PER_PART, 1) == 0:
                result.verify()
                verdicts += checker.violations(case, [method.claims(result)])
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(f"| {done} | {len(verdicts)} | {sum(verdicts)} | {dict(stops)} | {peak:.1f} |")
        wrong += sum(verdicts)
    return int(wrong > 0)


if __name__ == "__main__":
    sys.exit(main())
