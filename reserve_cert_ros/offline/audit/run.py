"""The audit of a whole bag: its cycles are checked in batches, and the results counted."""

from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from tqdm import tqdm

from reserve_cert_ros.errors import ReserveCertError
from reserve_cert_ros.io.bags import Bag, open_bag
from reserve_cert_ros.model import Model
from reserve_cert_ros.model.files import parse_model
from reserve_cert_ros.model.model import VehicleModel
from reserve_cert_ros.monitor.messages.inputs import read_settings
from reserve_cert_ros.monitor.messages.topics import (
    CONDITIONS,
    DEPLETION,
    GUARD,
    REPAIR,
    RESERVE,
    SETTINGS,
)
from reserve_cert_ros.offline.audit.checks import CycleChecks
from reserve_cert_ros.offline.audit.cycles import CLAIMS, RecordedCycle, read_cycles
from reserve_cert_ros.offline.audit.speed import SpeedCheck
from reserve_cert_ros.offline.logs.certifier_bag import RecordedNames, find_certifiers
from reserve_cert_ros.offline.workers import batches, worker_pool
from reserve_cert_ros.reserve.build import build_problem
from reserve_cert_ros.reserve.exact import ColdSolver

_MAX_FAILURES = 100  # that are listed

_Batch = tuple[str, dict[str, str], bool, list[RecordedCycle]]  # the arguments of `_check_batch`

_WHOLE_VEHICLE = 3  # the first format that has Conditions
_BATCH = 100  # cycles
_MAX_STAMPS = 10_000  # that are kept to detect a repeat
_DISCOVERY = 2_000_000_000  # ns by which a restarted node's settings may trail its first cycle

Check = Callable[[], str]

_OTHER_OUTPUTS = {
    DEPLETION: ("depletion", CycleChecks.depletion),
    REPAIR: ("repair", CycleChecks.repair),
    GUARD: ("guard", CycleChecks.guard),
}


class Failure(NamedTuple):
    """One claim that does not hold."""

    node: str
    state_stamp: int
    check: str
    cause: str


@dataclass
class Verdict:
    """Counts by the name of the check, and the first failures."""

    checked: Counter[str] = field(default_factory=Counter)
    failed: Counter[str] = field(default_factory=Counter)
    unchecked: Counter[str] = field(default_factory=Counter)  # by reason
    failures: list[Failure] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def note(self, node: str, state_stamp: int, check: str, fault: str) -> None:
        """Count one check, which passed if `fault` is empty."""
        self.checked[check] += 1
        if fault:
            self.failed[check] += 1
            self._keep([Failure(node, state_stamp, check, fault)])

    def merge(self, other: "Verdict") -> None:
        """Add the verdict on further cycles."""
        self.checked += other.checked
        self.failed += other.failed
        self.unchecked += other.unchecked
        self._keep(other.failures)

    def _keep(self, failures: list[Failure]) -> None:
        self.failures += failures[: _MAX_FAILURES - len(self.failures)]


def audit(path: Path, model: Model | None = None, jobs: int = 1) -> Verdict:
    """Check a bag in `jobs` processes; `model` is for a bag that holds none.

    A bag with nothing to check is an error.
    """
    verdict, order = Verdict(), Verdict()
    with open_bag(path) as bag:
        certifiers = find_certifiers(bag, RESERVE)
        if not certifiers:
            raise bag.missing(f"nothing to audit: no {RESERVE.type}")
        settings = [m.value for m in bag.messages(t.name for t in bag.of_type(SETTINGS.type))]
        models = _models(bag, settings, model)
        old = all(message.format_version < _WHOLE_VEHICLE for message in settings)
        work = (
            (node, models, old and CONDITIONS not in topic_names, batch)
            for node, topic_names in certifiers.items()
            for batch in batches(_in_order(bag, node, topic_names, order), _BATCH)
        )
        total = sum(bag.topics[topic_names[RESERVE]].count for topic_names in certifiers.values())
        with tqdm(total=total, unit=" cycles", leave=False, disable=None) as bar:
            for part in _check_batches(work, jobs):
                verdict.merge(part)
                bar.update(part.checked["reserve"] + part.checked["refusal"])
        verdict.merge(order)
        if not verdict.checked["reserve"] and not verdict.failed:
            raise bag.missing(f"nothing to audit: none of the {total} cycles has a certificate")
        read = {name for topic_names in certifiers.values() for name in topic_names.values()}
        for topic in (t for kind in CLAIMS for t in bag.of_type(kind.type) if t.name not in read):
            verdict.unchecked[f"messages on {topic.name}, which fits no certifier"] += topic.count
        verdict.warnings = bag.warnings
    return verdict


def _models(bag: Bag, settings: list[Any], given: Model | None) -> dict[str, str]:
    """Return every model's text under the digest of its content, which each Reserve names."""
    models = [read_settings(message, str(bag.path))[0] for message in settings]
    models += [given] if given else []
    if not models:
        raise bag.missing(f"no {SETTINGS.type} says which model was used; give it with --model")
    return {model.id: model.to_yaml() for model in models}


def _in_order(
    bag: Bag, node: str, topic_names: RecordedNames, verdict: Verdict
) -> Iterator[RecordedCycle]:
    """Pass the cycles on, and check that no stamp is certified twice in one run of the clock."""
    restarts = (
        [m.stamp for m in bag.raw([topic_names[SETTINGS]])][1:] if SETTINGS in topic_names else []
    )
    seen: dict[int, int] = {}  # when each stamp's certificate was recorded
    time = 0
    for cycle in read_cycles(bag, topic_names):
        if cycle.refusal or RESERVE in cycle.claims:
            if cycle.time < time:
                seen.clear()
            time = cycle.time
        if RESERVE in cycle.claims and cycle.state_stamp:
            before = seen.pop(cycle.state_stamp, None)
            twice = before is not None and not _between(restarts, before, cycle.recorded)
            verdict.note(node, cycle.state_stamp, "novelty", "certified twice" if twice else "")
            seen[cycle.state_stamp] = cycle.recorded
            if len(seen) > _MAX_STAMPS:
                del seen[next(iter(seen))]
        yield cycle


def _between(restarts: Sequence[int], first: int, second: int) -> bool:
    return any(first < restart <= second + _DISCOVERY for restart in restarts)


def _check_batches(work: Iterable[_Batch], jobs: int) -> Iterator[Verdict]:
    """Check in order, reading no further ahead than keeps the workers busy."""
    if jobs == 1:
        yield from (_check_batch(*batch) for batch in work)
        return
    with worker_pool(jobs) as pool:
        running: deque[Future[Verdict]] = deque()
        for batch in work:
            running.append(pool.submit(_check_batch, *batch))
            if len(running) > 2 * jobs:
                yield running.popleft().result()
        yield from (future.result() for future in running)


def _check_batch(
    node: str, models: Mapping[str, str], old: bool, cycles: Sequence[RecordedCycle]
) -> Verdict:
    """Check cycles. `models` has the text of each model, by its id.

    An `old` certifier kept only a vehicle's centre of gravity in the lane, on a level road, and
    took no grip for braking.
    """
    verdict = Verdict()
    for cycle in cycles:
        note = partial(verdict.note, node, cycle.state_stamp)
        if cycle.refusal is not None:
            note("refusal", _refusal(cycle))
        elif RESERVE not in cycle.claims:
            verdict.unchecked["outputs whose Reserve was not recorded"] += len(cycle.claims)
        if cycle.speed_limit and (judged := cycle.claims.get(RESERVE) or cycle.refusal):
            text = models.get(judged.model_id)
            note("speed_limit", _fault(partial(_speed_limit, text, cycle.speed_limit)))
        if (reserve := cycle.claims.get(RESERVE)) is None:
            continue
        try:
            model, speed = _parsed(models[reserve.model_id], old), reserve.model_speed
            if model.vehicle:
                if cycle.outlook is None or not (old or cycle.conditions):
                    missing = "Outlook" if cycle.outlook is None else "Conditions"
                    verdict.unchecked[f"cycles of a vehicle whose {missing} was not recorded"] += 1
                    continue
                speed = cycle.outlook.speeds[-1]
            claims = CycleChecks(
                _cold_solver(model, speed), reserve, cycle.outlook, cycle.conditions
            )
        except KeyError:
            note("reserve", f"the bag has no model with the id {reserve.model_id!r}")
        except (ReserveCertError, ValueError) as error:
            note("reserve", str(error))
        else:
            for name, check in _checks(claims, cycle, verdict):
                note(name, _fault(check))
    return verdict


def _checks(claims: CycleChecks, cycle: RecordedCycle, verdict: Verdict) -> list[tuple[str, Check]]:
    checks: list[tuple[str, Check]] = [("reserve", claims.reserve)]
    for topic, (name, method) in _OTHER_OUTPUTS.items():
        if topic in cycle.claims:
            checks.append((name, partial(method, claims, cycle.claims[topic])))
    inputs: list[tuple[str, Callable[[Any], str], list[Any]]] = [
        ("state", claims.state, cycle.states)
    ]
    if DEPLETION in cycle.claims:
        check = partial(claims.estimate, cycle.claims[DEPLETION])
        inputs.append(("estimate", check, cycle.estimates))
    for name, matches, recorded in inputs:
        if recorded:
            checks.append((name, partial(_any_matches, matches, recorded)))
        else:
            verdict.unchecked[f"cycles whose {name} was not recorded under its stamp"] += 1
    return checks


def _any_matches(matches: Callable[[Any], str], recorded: list[Any]) -> str:
    """Pass if any message matches: a stamp may have been sent again with other values."""
    faults = [_fault(partial(matches, message)) for message in recorded]
    return faults[0] if all(faults) else ""


def _speed_limit(model: str | None, claim: Any) -> str:
    if model is None or not isinstance(parsed := _parsed(model, old=False), VehicleModel):
        return "the bag has no vehicle model for this speed limit"
    return _speed_check(parsed).fault(claim)


@lru_cache(maxsize=16)
def _speed_check(model: VehicleModel) -> SpeedCheck:
    return SpeedCheck(model, partial(_cold_solver, model))


def _refusal(cycle: RecordedCycle) -> str:
    if cycle.refusal.lower or cycle.refusal.upper:
        return "bounds in a Reserve that has no certificate"
    if cycle.claims and RESERVE not in cycle.claims:
        return f"a {next(iter(cycle.claims)).message} that is certified, with no certificate"
    return ""


def _fault(check: Check) -> str:
    """Run a check. One that raises has failed."""
    try:
        with np.errstate(all="ignore"):  # a value that is not finite fails every comparison
            return check()
    except ReserveCertError as error:
        return str(error)
    except ValueError as error:
        return f"an array has the wrong size: {error}"


@lru_cache(maxsize=16)
def _parsed(text: str, old: bool) -> Model:
    model = parse_model(text, "the recorded model")
    if not (old and (car := model.vehicle)):
        return model
    return replace(model, vehicle=replace(car, body=car.body._replace(places=(0.0, 0.0, 0.0))))


@lru_cache(maxsize=128)
def _cold_solver(model: Model, speed: float) -> ColdSolver:
    return ColdSolver(build_problem(model, speed))
