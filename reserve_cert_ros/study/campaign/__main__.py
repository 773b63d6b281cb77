"""`python -m reserve_cert_ros.study.campaign`: random plants in closed loop, bounds checks on."""

import argparse
import itertools
import os
import sys
from collections import Counter
from functools import partial
from multiprocessing import get_context

from tqdm import tqdm


def main() -> int:
    """Print the counts and every fault. Return 1 if there was one."""
    parser = argparse.ArgumentParser(prog=f"python -m {__package__}", description=__doc__)
    parser.add_argument("--cycles", type=int, default=1_000_000, help="in all (default a million)")
    parser.add_argument("--seed", type=int, default=0, help="of the first plant (default 0)")
    parser.add_argument("--per-plant", type=int, default=2000, help="cycles at most (default 2000)")
    parser.add_argument("--jobs", type=int, default=1, help="processes (default 1)")
    args = parser.parse_args()
    os.environ |= {"NUMBA_BOUNDSCHECK": "1", "OPENBLAS_NUM_THREADS": "1"}  # read at import
    from reserve_cert_ros.study.campaign.drive import drive

    counts: Counter[str] = Counter()
    seeds = itertools.count(args.seed)
    with get_context("spawn").Pool(args.jobs) as pool, tqdm(total=args.cycles, disable=None) as bar:
        while counts["cycles"] < args.cycles:
            batch = list(itertools.islice(seeds, 10 * args.jobs))
            for findings in pool.imap(partial(drive, most_cycles=args.per_plant), batch):
                if counts["cycles"] < args.cycles:
                    counts += findings.counts + Counter(faults=len(findings.faults))
                    bar.update(findings.counts["cycles"])
                    for fault in findings.faults:
                        bar.write(fault)
    for name in sorted({*counts, "faults"}):
        print(f"{name}: {counts[name]:,}")
    return int(counts["faults"] > 0)


if __name__ == "__main__":
    sys.exit(main())
