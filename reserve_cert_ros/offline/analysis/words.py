"""Numbers and messages as text. A reserve is rounded down, so that it stays certified."""

import math
import re

_UNKNOWN = "\N{EN DASH}"
_STATUS = re.compile(r"\b(speed_out_of_range|off_path|invalid_input|(clock|frame)_mismatch)\b")
# The digits beyond two decimals and three significant ones. After "=" is a value to be typed.
_LONG_NUMBER = re.compile(r"(?<![\w=.])(?<!=-)(0\.0*[1-9]\d\d|[1-9]\d*\.\d\d)\d+(?!\.?\w)")


def clock(seconds: float) -> str:
    """Return `m:ss.s`, or `h:mm:ss.s` from an hour on."""
    minutes, tenths = divmod(round(seconds * 10), 600)
    lead = f"{minutes // 60}:{minutes % 60:02}" if minutes >= 60 else str(minutes)
    return f"{lead}:{tenths / 10:04.1f}"


def share(count: float, total: float) -> str:
    """Return a percentage, which is never rounded to 0 or to 100."""
    percent = 100 * count / total
    if 0 < percent < 0.1:
        return "< 0.1 %"
    return f"{min(percent, 99.9):.1f} %" if 0 < count < total else f"{percent:.0f} %"


def figure(value: float | None) -> str:
    """Return three digits, rounded down."""
    if value is None:
        return _UNKNOWN
    if not 1e-4 < value < 1e9:
        return f"{value:.3g}"
    step = 10.0 ** (math.floor(math.log10(value)) - 2)
    return f"{math.floor(value / step + 1e-9) * step:,.10g}"


def amount(multiple: float | None, force: float | None) -> str:
    """Spell a multiple of the disturbance set: in newtons, if a multiple of 1 is a `force`."""
    if multiple is None or force is None:
        return figure(multiple)
    return f"{figure(multiple * force)} N"


def duration(seconds: float) -> str:
    """Return seconds, to a tenth where that is not 0."""
    return f"{seconds:,.1f} s" if seconds >= 0.1 else f"{seconds:.2g} s"


def listed(parts: list[str]) -> str:
    """Return "a", "a and b", "a, b and c" and so on."""
    *others, last = parts
    return f"{', '.join(others)} and {last}" if others else last


def cycles(count: int) -> str:
    """Return "1 cycle", "2 cycles" and so on."""
    return f"{count:,} cycle{'s' * (count != 1)}"


def times(count: int) -> str:
    """Return "once", "twice", "3 times" and so on."""
    return {1: "once", 2: "twice"}.get(count, f"{count:,} times")


def plain(text: str) -> str:
    """Spell out the names of statuses and limits in a message, and shorten its numbers."""
    text = _STATUS.sub(lambda found: found[0].replace("_", " "), text)
    if " <= " in text or " >= " in text:
        text = text.replace("_", " ").replace(" <= ", " ≤ ").replace(" >= ", " ≥ ")
    return _LONG_NUMBER.sub(r"\1", text)
