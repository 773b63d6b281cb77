"""A fit in words: the fitted model file, and what the command prints."""

import math
from collections.abc import Iterable, Iterator
from itertools import groupby

import numpy as np
import yaml

from reserve_cert_ros.model import Model
from reserve_cert_ros.model.handling import balance
from reserve_cert_ros.model.units import UNITS, flattened
from reserve_cert_ros.offline.fit.estimator import FittedValue
from reserve_cert_ros.offline.fit.prediction import SLIP
from reserve_cert_ros.offline.fit.result import Fit
from reserve_cert_ros.reserve.build import straight_cap
from reserve_cert_ros.reserve.varying import vehicle_of
from reserve_cert_ros.text import printable

SIGNALS = (("lateral velocity", "m/s"), ("yaw rate", "rad/s"), ("steering angle", "rad"))
_COLUMNS = f"{'sheet':>40}{'fitted':>10}"


def model_file(fit: Fit) -> str:
    """Return the sheet with the fitted values. What is still assumed stays so, as a comment."""
    document, assumed = fit.sheet.document, vehicle_of(fit.sheet).assumed
    found, given = {each.unknown.key: each for each in fit.values}, dict(flattened(document))
    lines = [f"# Warning: {printable(warning)}." for warning in fit.warnings]
    lines.append(yaml.safe_dump({"name": fit.sheet.name}).rstrip())
    keys = filter(given.__contains__, UNITS)
    for section, group in groupby(keys, lambda key: key.rpartition(".")[0]):
        entries = [_entry(key, given[key], key in assumed, found.get(key)) for key in group]
        if section:
            unused = all(entry.startswith("#") for entry in entries)
            lines.append(f"{'# ' * unused}{section}:")
        lines += [f"{'  ' * bool(section)}{entry}" for entry in entries]
    if "feedback" in document:
        lines.append(yaml.safe_dump({"feedback": document["feedback"]}, default_flow_style=None))
    return "\n".join(lines).rstrip() + "\n"


def _entry(key: str, value: object, assumed: bool, found: FittedValue | None) -> str:
    notes = [UNITS[key]]
    if found and not found.why_kept:
        notes.append(f"fitted, {_interval(found)}; was {found.unknown.prior:g}")
        value, assumed = found.value, False
    else:
        notes += ["assumed" * assumed, f"kept: {found.why_kept}" if found else ""]
    line = f"{'# ' * assumed}{key.rpartition('.')[2]}: {_exact(value)}"
    return f"{line}  # {'; '.join(filter(None, notes))}" if any(notes) else line


def _exact(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_exact, value))}]"
    return str(value).removesuffix(".0")


def _short(value: float) -> str:
    return np.format_float_positional(round(value, 5) + 0.0, 3, fractional=False, trim="-")


def _interval(found: FittedValue) -> str:
    return f"{_short(found.low)} to {_short(found.high)}"


def describe(fit: Fit, model: Model) -> Iterator[str]:
    """Yield the lines that say what was found, how well it predicts, and what is left."""
    yield from _values(fit, model)
    yield f"\nError of 1 s predictions, on {fit.measured.shape[-1]} s that were not fitted (rms):"
    yield _COLUMNS
    for signal, (name, unit) in enumerate(SIGNALS):
        if errors := fit.errors(signal):
            yield _row(name, errors, unit)
    yield "\nDisturbance that the model reads into this driving:"
    yield _COLUMNS
    units = model.disturbance_units
    for column, (name, unit) in enumerate((("side force", "N"), ("yaw moment", "N m"))):
        for words, share in (("median", 0.5), ("95 % below", 0.95)):
            sizes = (np.quantile(each[:, column], share) for each in fit.disturbance)
            yield _row(f"{name}, {words}", sizes, unit)
    half, most, nearly_all = np.quantile(
        (fit.disturbance[1] / units).max(axis=1), (0.5, 0.95, 0.99)
    )
    cap = straight_cap(model, fit.usual_speed)
    yield (
        f"\nA reserve of 1 is {units[0]:g} N and {units[1]:g} N m. A reserve of {half:.2g} covers "
        f"what is left half of the time,\n{most:.2g} covers 95 % and {nearly_all:.2g} covers 99 %. "
        f"The cap at {fit.usual_speed:.0f} m/s is {cap:.2g}."
    )
    if most >= cap:
        yield "That is more than any reserve of this car: the model misses part of this driving."
        return
    yield (
        "Choose the floor from these, and replay with it: "
        f"--set error_reserve={most:.2g} --set reserve_floor={most:.2g}"
    )
    if not fit.errors(SLIP):
        yield "With no lateral velocity only part of a disturbance shows, so choose a higher one."


def _values(fit: Fit, model: Model) -> Iterator[str]:
    vehicle = vehicle_of(model)
    yield f"{f'From {fit.seconds} s of driving:':30}{'sheet':>10}{'fitted':>10}{'':9}95 % interval"
    for each in fit.values:
        name, prior, unit = each.unknown.name, each.unknown.prior, UNITS[each.unknown.key]
        if each.why_kept:
            yield f"  {name:28}{_short(prior):>10}{'kept':>10}  {unit}".rstrip()
        else:
            yield f"{_row(name, (prior, each.value), unit):59}{_interval(each)}"
    reasons = {each.why_kept: None for each in fit.values if each.why_kept}
    yield ""
    for reason in reasons:
        names = ", ".join(each.unknown.name for each in fit.values if each.why_kept == reason)
        yield f"Kept {names}: {reason}."
    yield f"Understeer gradient: {balance(vehicle.bicycle)}."
    delay = vehicle.delay_steps * model.sample_time
    if not math.isclose(delay, vehicle.steering.delay):
        yield f"The model rounds the delay up to whole steps, {delay:g} s."


def _row(name: str, numbers: Iterable[float], unit: str) -> str:
    return f"  {name:28}{''.join(f'{_short(number):>10}' for number in numbers)}  {unit}"
