"""The held-out predictions as an SVG picture, which needs no plotting library."""

from collections.abc import Iterator, Sequence

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.offline.fit.result import Fit
from reserve_cert_ros.offline.fit.wording import SIGNALS

OPENING = '<svg xmlns="http://www.w3.org/2000/svg" class="reserve-cert-fit"'
_COLOURS = {"measured": "#222222", "sheet": "#e69f00", "fitted": "#0072b2"}
_LEFT, _WIDTH, _TOP, _HEIGHT, _GAP = 70, 900, 75, 130, 40
_MOST_WINDOWS = 120


def plot(fit: Fit) -> str:
    """Draw each logged signal with both predictions, and below it their errors."""
    every = -(-fit.measured.shape[-1] // _MOST_WINDOWS)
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
        f'{OPENING} viewBox="0 0 {width} {height}" font-family="sans-serif" font-size="13">',
        f'<rect width="{width}" height="{height}" fill="white"/>',
        _text(_LEFT, 24, "Predictions of 1 s, on driving that was not fitted", 'font-size="17"'),
        _text(_LEFT, height - 18, f"{seconds} windows of 1 s, side by side"),
    ]
    for i, (name, colour) in enumerate(_COLOURS.items()):
        parts.append(
            _text(_LEFT + _WIDTH - 260 + 90 * i, 24, f"&#9632; {name}", f'fill="{colour}"')
        )
    for i, (title, curves) in enumerate(panels):
        parts += _panel(_TOP + i * (_HEIGHT + _GAP), title, curves)
    return "\n".join([*parts, "</svg>\n"])


def _text(x: float, y: float, words: str, style: str = "") -> str:
    return f'<text x="{x:g}" y="{y:g}" {style}>{words}</text>'


def _panel(top: int, title: str, curves: Sequence[Array]) -> Iterator[str]:
    size = float(np.nanmax(np.abs(curves), initial=1e-9))
    middle, scale = top + _HEIGHT / 2, _HEIGHT / 2 / size
    yield _text(_LEFT, top - 8, title)
    for tick in (-size, 0.0, size):
        yield f'<path d="M{_LEFT} {middle - scale * tick:g}h{_WIDTH}" stroke="#cccccc"/>'
        yield _text(_LEFT - 6, middle - scale * tick + 4, f"{tick:.2g}", 'text-anchor="end"')
    for curve, colour in zip(curves, _COLOURS.values(), strict=True):
        steps, count = curve.shape
        x = _LEFT + _WIDTH / count * (np.arange(count)[:, None] + np.linspace(0, 1, steps))
        strokes = (
            "M" + " ".join(f"{across:.1f},{up:.1f}" for across, up in zip(xs, ys, strict=True))
            for xs, ys in zip(x, middle - scale * curve.T, strict=True)
            if np.isfinite(ys).all()
        )
        yield f'<path d="{"".join(strokes)}" fill="none" stroke="{colour}" stroke-width="1.2"/>'
