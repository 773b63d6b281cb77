"""A whole bag: its certifiers, their models, and the order of their cycles."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Future
from pathlib import Path

from tqdm import tqdm

from reserve_cert_ros.logs.audit.cycles import CLAIMS, Cycle, read_cycles
from reserve_cert_ros.logs.audit.judge import judge
from reserve_cert_ros.logs.audit.verdict import Verdict
from reserve_cert_ros.logs.bags import Bag, open_bag
from reserve_cert_ros.logs.certifiers import Wiring, find_certifiers
from reserve_cert_ros.logs.workers import batches, worker_pool
from reserve_cert_ros.model import Model
from reserve_cert_ros.monitor.messages.inputs import read_settings
from reserve_cert_ros.monitor.messages.topics import RESERVE, SETTINGS

_Batch = tuple[str, dict[str, str], list[Cycle]]  # the arguments of `judge`

_BATCH = 100  # cycles
_REMEMBERED = 10_000  # stamps
_DISCOVERY = 2_000_000_000  # ns by which a restarted node's settings may trail its first cycle


def audit(path: Path, model: Model | None = None, jobs: int = 1) -> Verdict:
    """Check a bag. `model` serves one that lacks its own. Having nothing to check is an error."""
    verdict, order = Verdict(), Verdict()
    with open_bag(path) as bag:
        certifiers = find_certifiers(bag, RESERVE)
        if not certifiers:
            raise bag.missing(f"nothing to audit: no {RESERVE.type}")
        models = _models(bag, model)
        work = (
            (node, models, batch)
            for node, wiring in certifiers.items()
            for batch in batches(_in_order(bag, node, wiring, order), _BATCH)
        )
        total = sum(bag.topics[wiring[RESERVE]].count for wiring in certifiers.values())
        with tqdm(total=total, unit=" cycles", leave=False, disable=None) as bar:
            for part in _judged(work, jobs):
                verdict.merge(part)
                bar.update(part.checked["reserve"] + part.checked["refusal"])
        verdict.merge(order)
        if not verdict.checked["reserve"] and not verdict.failed:
            raise bag.missing(f"nothing to audit: none of the {total} cycles has a certificate")
        read = {name for wiring in certifiers.values() for name in wiring.values()}
        for topic in (t for kind in CLAIMS for t in bag.of_type(kind.type) if t.name not in read):
            verdict.unchecked[f"messages on {topic.name}, which fits no certifier"] += topic.count
        verdict.warnings = bag.warnings
    return verdict


def _models(bag: Bag, given: Model | None) -> dict[str, str]:
    """Return every model's text under the digest of its content, which each Reserve names."""
    settings = bag.messages(topic.name for topic in bag.of_type(SETTINGS.type))
    models = [read_settings(message.value, str(bag.path))[0] for message in settings]
    models += [given] if given else []
    if not models:
        raise bag.missing(f"no {SETTINGS.type} says which model was used; give it with --model")
    return {model.id: model.to_yaml() for model in models}


def _in_order(bag: Bag, node: str, wiring: Wiring, verdict: Verdict) -> Iterator[Cycle]:
    """Pass the cycles on, and check that no stamp is certified twice in one run of the clock."""
    restarts = [m.stamp for m in bag.raw([wiring[SETTINGS]])][1:] if SETTINGS in wiring else []
    seen: dict[int, int] = {}  # when each stamp's certificate was recorded
    time = 0
    for cycle in read_cycles(bag, wiring):
        if cycle.refusal or RESERVE in cycle.claims:
            if cycle.time < time:
                seen.clear()
            time = cycle.time
        if RESERVE in cycle.claims and cycle.state_stamp:
            before = seen.pop(cycle.state_stamp, None)
            twice = before is not None and not _between(restarts, before, cycle.recorded)
            verdict.note(node, cycle.state_stamp, "novelty", "certified twice" if twice else "")
            seen[cycle.state_stamp] = cycle.recorded
            if len(seen) > _REMEMBERED:
                del seen[next(iter(seen))]
        yield cycle


def _between(restarts: Sequence[int], first: int, second: int) -> bool:
    return any(first < restart <= second + _DISCOVERY for restart in restarts)


def _judged(work: Iterable[_Batch], jobs: int) -> Iterator[Verdict]:
    """Judge in order, reading no further ahead than keeps the workers busy."""
    if jobs == 1:
        yield from (judge(*batch) for batch in work)
        return
    with worker_pool(jobs) as pool:
        running: deque[Future[Verdict]] = deque()
        for batch in work:
            running.append(pool.submit(judge, *batch))
            if len(running) > 2 * jobs:
                yield running.popleft().result()
        yield from (future.result() for future in running)
