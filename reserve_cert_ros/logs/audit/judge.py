"""The checks that a cycle needs, run on a batch of cycles in whichever process."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, partial
from typing import Any

from reserve_cert_ros.errors import ReserveCertError
from reserve_cert_ros.logs.audit.claims import Claims
from reserve_cert_ros.logs.audit.cycles import Cycle
from reserve_cert_ros.logs.audit.verdict import Verdict
from reserve_cert_ros.logs.audit.yardstick import Yardstick
from reserve_cert_ros.model.files import parse_model
from reserve_cert_ros.monitor.messages.topics import DEPLETION, GUARD, REPAIR, RESERVE
from reserve_cert_ros.reserve.build import build_problem

Check = Callable[[], str]

_FOLLOWERS = {
    DEPLETION: ("depletion", Claims.depletion),
    REPAIR: ("repair", Claims.repair),
    GUARD: ("guard", Claims.guard),
}


def judge(node: str, models: Mapping[str, str], cycles: Sequence[Cycle]) -> Verdict:
    """Check cycles. `models` has the text of each model, by its id."""
    verdict = Verdict()
    for cycle in cycles:
        note = partial(verdict.note, node, cycle.state_stamp)
        if cycle.refusal is not None:
            note("refusal", _refusal(cycle))
        elif RESERVE not in cycle.claims:
            verdict.unchecked["outputs whose Reserve was not recorded"] += len(cycle.claims)
        if (reserve := cycle.claims.get(RESERVE)) is None:
            continue
        try:
            claims = Claims(_yardstick(models[reserve.model_id], reserve.model_speed), reserve)
        except KeyError:
            note("reserve", f"the bag has no model with the id {reserve.model_id!r}")
        except ReserveCertError as error:
            note("reserve", str(error))
        else:
            for name, check in _checks(claims, cycle, verdict):
                note(name, _fault(check))
    return verdict


def _checks(claims: Claims, cycle: Cycle, verdict: Verdict) -> list[tuple[str, Check]]:
    checks: list[tuple[str, Check]] = [("reserve", claims.reserve)]
    for topic, (name, method) in _FOLLOWERS.items():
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
    """A stamp may have been sent more than once, with other values."""
    faults = [_fault(partial(matches, message)) for message in recorded]
    return faults[0] if all(faults) else ""


def _refusal(cycle: Cycle) -> str:
    if cycle.refusal.lower or cycle.refusal.upper:
        return "bounds in a Reserve that has no certificate"
    if cycle.claims and RESERVE not in cycle.claims:
        return f"a {next(iter(cycle.claims)).message} that is certified, with no certificate"
    return ""


def _fault(check: Check) -> str:
    """What cannot be checked has failed."""
    try:
        return check()
    except ReserveCertError as error:
        return str(error)
    except ValueError as error:
        return f"an array has the wrong size: {error}"


@lru_cache(maxsize=128)
def _yardstick(model: str, speed: float) -> Yardstick:
    return Yardstick(build_problem(parse_model(model, "the recorded model"), speed))
