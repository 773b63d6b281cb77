"""What a fit gives the user: the model file, the printed summary and an SVG plot."""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import groupby

import numpy as np
import yaml

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.model import Model
from reserve_cert_ros.model.handling import balance
from reserve_cert_ros.model.units import UNITS, flattened
from reserve_cert_ros.model.vehicle import GRAVITY, Vehicle
from reserve_cert_ros.offline.analysis.mismatch import FITTED
from reserve_cert_ros.offline.fit.estimator import FittedValue
from reserve_cert_ros.offline.fit.prediction import SLIP
from reserve_cert_ros.offline.fit.result import Fit
from reserve_cert_ros.reserve.build import straight_cap
from reserve_cert_ros.text import printable

SIGNALS = (("lateral velocity", "m/s"), ("yaw rate", "rad/s"), ("steering angle", "rad"))
_BANK = 0.05  # the cross slope in the example of a floor
_COLUMNS = f"{'sheet':>40}{'fitted':>10}"

SVG_OPENING = '<svg xmlns="http://www.w3.org/2000/svg" class="reserve-cert-fit"'
_COLOURS = {"measured": "#222222", "sheet": "#e69f00", "fitted": "#0072b2"}
_LEFT, _WIDTH, _TOP, _HEIGHT, _GAP = 70, 900, 75, 130, 40
_MAX_WINDOWS = 120


def model_file(fit: Fit, sheet: Model, assumed: Collection[str]) -> str:
    """Return the sheet with the fitted values. Its `assumed` keys that were kept are comments."""
    document = sheet.document
    found, given = {each.parameter.key: each for each in fit.values}, dict(flattened(document))
    lines = [f"# Warning: {printable(warning)}." for warning in fit.warnings]
    lines.append(yaml.safe_dump({"name": sheet.name.removesuffix(FITTED) + FITTED}).rstrip())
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
        notes.append(f"fitted, {_interval(found)}; was {found.parameter.prior:g}")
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


def describe(fit: Fit, model: Model, vehicle: Vehicle) -> Iterator[str]:
    """Yield the lines that describe the fitted `model` and its `vehicle`, and their test."""
    yield from _values(fit, vehicle)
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
    if not fit.errors(SLIP):
        yield "With no lateral velocity, only part of a disturbance shows."
    bank = _BANK * vehicle.bicycle.mass * GRAVITY
    yield (
        "These figures come from this driving, so a floor taken from them is no test of it.\n"
        "Choose the floor from what the car must withstand, and add what the model misses.\n"
        f"A cross slope of {100 * _BANK:g} % alone pushes with {bank:.0f} N, which is "
        f"--set reserve_floor={bank / units[0]:.2g}"
    )


def _values(fit: Fit, vehicle: Vehicle) -> Iterator[str]:
    yield f"{f'From {fit.seconds} s of driving:':30}{'sheet':>10}{'fitted':>10}{'':9}95 % interval"
    for each in fit.values:
        name, prior, unit = each.parameter.name, each.parameter.prior, UNITS[each.parameter.key]
        if each.why_kept:
            yield f"  {name:28}{_short(prior):>10}{'kept':>10}  {unit}".rstrip()
        else:
            yield f"{_row(name, (prior, each.value), unit):59}{_interval(each)}"
    reasons = {each.why_kept: None for each in fit.values if each.why_kept}
    yield ""
    for reason in reasons:
        names = ", ".join(each.parameter.name for each in fit.values if each.why_kept == reason)
        yield f"Kept {names}: {reason}."
    yield f"Understeer gradient: {balance(vehicle.bicycle)}."
    delay = vehicle.delay_steps * vehicle.sample_time
    if not math.isclose(delay, vehicle.steering.delay):
        yield f"The model rounds the delay up to whole steps, {delay:g} s."


def _row(name: str, numbers: Iterable[float], unit: str) -> str:
    return f"  {name:28}{''.join(f'{_short(number):>10}' for number in numbers)}  {unit}"


def plot(fit: Fit) -> str:
    """Draw each logged signal with both predictions, and below it their errors."""
    every = -(-fit.measured.shape[-1] // _MAX_WINDOWS)
    panels = []
    for signal, (name, unit) in enumerate(SIGNALS):
        if errors := fit.errors(signal):
            measured, *both = (
                each[signal, ::2, ::every] for each in (fit.measured, *fit.predicted)
            )
            sizes = f"rms {errors[0]:.2g} with the sheet, {errors[1]:.2g} fitted"
            panels.append((f"{name} ({unit})", [measured, *both]))
            panels.append((f"its error: {sizes}", [each - measured for each in (measured, *both)]))
    width, height = _LEFT + _WIDTH + 20, _TOP + len(panels) * (_HEIGHT + _GAP)
    seconds = panels[0][1][0].shape[-1]
    parts = [
        f'{SVG_OPENING} viewBox="0 0 {width} {height}" font-family="sans-serif" font-size="13">',
        f'<rect width="{width}" height="{height}" fill="white"/>',
        _svg_text(
            _LEFT, 24, "Predictions of 1 s, on driving that was not fitted", 'font-size="17"'
        ),
        _svg_text(_LEFT, height - 18, f"{seconds} windows of 1 s, side by side"),
    ]
    for i, (name, colour) in enumerate(_COLOURS.items()):
        parts.append(
            _svg_text(_LEFT + _WIDTH - 260 + 90 * i, 24, f"&#9632; {name}", f'fill="{colour}"')
        )
    for i, (title, curves) in enumerate(panels):
        parts += _panel(_TOP + i * (_HEIGHT + _GAP), title, curves)
    return "\n".join([*parts, "</svg>\n"])


def _svg_text(x: float, y: float, words: str, style: str = "") -> str:
    return f'<text x="{x:g}" y="{y:g}" {style}>{words}</text>'


def _panel(top: int, title: str, curves: Sequence[Array]) -> Iterator[str]:
    size = float(np.nanmax(np.abs(curves), initial=1e-9))
    middle, scale = top + _HEIGHT / 2, _HEIGHT / 2 / size
    yield _svg_text(_LEFT, top - 8, title)
    for tick in (-size, 0.0, size):
        yield f'<path d="M{_LEFT} {middle - scale * tick:g}h{_WIDTH}" stroke="#cccccc"/>'
        yield _svg_text(_LEFT - 6, middle - scale * tick + 4, f"{tick:.2g}", 'text-anchor="end"')
    for curve, colour in zip(curves, _COLOURS.values(), strict=True):
        steps, count = curve.shape
        x = _LEFT + _WIDTH / count * (np.arange(count)[:, None] + np.linspace(0, 1, steps))
        strokes = (
            "M" + " ".join(f"{across:.1f},{up:.1f}" for across, up in zip(xs, ys, strict=True))
            for xs, ys in zip(x, middle - scale * curve.T, strict=True)
            if np.isfinite(ys).all()
        )
        yield f'<path d="{"".join(strokes)}" fill="none" stroke="{colour}" stroke-width="1.2"/>'
