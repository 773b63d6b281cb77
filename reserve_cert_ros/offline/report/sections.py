"""The text of the pages, which reads without a script. Whatever is not `Markup` is escaped."""

import html
from collections.abc import Iterable
from pathlib import PurePath
from urllib.parse import quote

from reserve_cert_ros.offline.report.summary import Summary

_UNKNOWN = "\N{EN DASH}"
_MOST_LIMITS = 5
_MOMENT_NAMES = {
    "infeasible": "No plan",
    "low_reserve": "Low reserve",
    "depletion": "Depletion",
    "out_of_set": "Beyond the set, no envelope",
}
_ROUTE_NOTES = {
    "measured": "From the logged poses. Where laps overlap, the lowest reserve is on top.",
    "dead_reckoned": "Dead-reckoned from speed and yaw rate: the log has no poses, so it drifts.",
    "none": "The log has no poses, and no motion from which to reckon them.",
}


class Markup(str):
    """Text that is HTML already."""

    __slots__ = ()


def join(parts: Iterable[str]) -> Markup:
    """Concatenate, escaping whatever is not `Markup`."""
    return Markup("".join(part if isinstance(part, Markup) else _escape(part) for part in parts))


def tag(name: str, *children: str, **attributes: object) -> Markup:
    """Return an element. `name` may carry classes, as in `td.number`; `data_x` is `data-x`."""
    name, *classes = name.split(".")
    if classes:
        attributes["class"] = " ".join(classes)
    listed = "".join(f' {k.replace("_", "-")}="{_escape(str(v))}"' for k, v in attributes.items())
    return Markup(f"<{name}{listed}>{join(children)}</{name}>")


def table(headers: Iterable[str], rows: Iterable[Markup]) -> Markup:
    """Return a table that scrolls sideways on a narrow screen."""
    head = tag("thead", tag("tr", *(tag("th", header) for header in headers)))
    return tag("div.scroll", tag("table", head, tag("tbody", *rows)))


def _escape(text: str) -> str:
    # A file name that is not UTF-8 holds lone surrogates.
    return html.escape(text.encode(errors="replace").decode())


def facts(summary: Summary) -> Markup:
    """Say what was replayed, and how."""
    model, settings = summary["model"], summary["settings"]
    words = [
        summary["kind"],
        f"{summary['cycles']:,} cycles in {clock(summary['duration'])}",
        f"model {model['name']}",
        f"horizon {model['horizon']} \N{MULTIPLICATION SIGN} {model['sample_time']:g} s",
        f"tolerance {100 * settings['tolerance']:g} %",
        f"engine {settings['engine']}",
    ]
    return join(tag("li", word) for word in words)


def warnings(messages: list[str]) -> Markup:
    """Show what the reader must know before trusting the figures."""
    return tag("ul.warning", *(tag("li", text) for text in messages)) if messages else join([])


def headlines(summary: Summary) -> Markup:
    """Return the tiles."""
    reserve, depletion, cycles = summary["reserve"], summary["depletion"], summary["cycles"]
    certified, infeasible = (summary["statuses"].get(s, 0) for s in ("certified", "infeasible"))
    beyond, paired = depletion["out_of_set"], depletion["cycles"]
    return join(
        [
            _tile("Certified", _share(certified, cycles), f"{certified:,} of {cycles:,} cycles"),
            _tile("Infeasible", f"{infeasible:,}", "cycles with no plan", alarm=infeasible > 0),
            _tile("Least reserve", _number(reserve["min"]), "of the certified cycles"),
            _tile("Median reserve", _number(reserve["median"]), _fifth(reserve["p05"])),
            _tile(
                "Beyond the set",
                f"{beyond:,}" if paired else _UNKNOWN,
                f"of {paired:,} disturbances" if paired else "no disturbance was judged",
            ),
            _tile("Largest depletion", _number(depletion["max"]), "upper bound, in one cycle"),
        ]
    )


def statuses(summary: Summary) -> Markup:
    """Return the share of each status, as a bar and in words."""
    items = (
        tag(
            "li",
            tag(f"i.swatch.{_tone(name)}"),
            tag("b", name.replace("_", " ")),
            f" {_share(count, summary['cycles'])}",
            title=summary["causes"].get(name, ""),
        )
        for name, count in summary["statuses"].items()
    )
    return join([_status_bar(summary), tag("ul.legend", *items)])


def route_note(summary: Summary) -> str:
    """Say where the route came from."""
    return _ROUTE_NOTES[summary["route"]]


def limits(summary: Summary) -> Markup:
    """Return how often each limit held the reserve down."""
    counts = summary["binding_limits"]
    total = sum(counts.values())
    rows = [
        tag(
            "li",
            tag("code", name),
            tag("span.meter", tag("i", style=f"width:{100 * count / total:.2f}%")),
            tag("span", _share(count, total)),
        )
        for name, count in list(counts.items())[:_MOST_LIMITS]
    ]
    return tag("ul.limits", *rows) if rows else tag("p.note", "No cycle was solved.")


def moments(summary: Summary) -> Markup:
    """Return the table of the worst moments."""
    if not summary["worst_moments"]:
        return tag("p.note", "No cycle was solved.")
    headers = ("Time", "What", "Reserve", "Disturbance", "Depletion", "Speed", "Binding limit")
    step = summary["model"]["sample_time"]
    return table(headers, (_moment(moment, step) for moment in summary["worst_moments"]))


def ranking(drives: list[Summary]) -> Markup:
    """Return the table of several drives, each linked to its own report."""
    headers = ("", "Log", "Length", "Statuses", "Certified", "Infeasible", "Least reserve")
    rows = (
        tag(
            "tr",
            tag("td", str(rank)),
            tag("td", tag("a", drive["log"], href=quote(f"{drive['folder']}/report.html"))),
            tag("td", clock(drive["duration"])),
            tag("td.wide", _status_bar(drive)),
            tag("td", _share(drive["statuses"].get("certified", 0), drive["cycles"])),
            tag("td", f"{drive['statuses'].get('infeasible', 0):,}"),
            tag("td", _number(drive["reserve"]["min"])),
            tag("td", _number(drive["reserve"]["median"])),
            tag("td", _number(drive["depletion"]["max"])),
        )
        for rank, drive in enumerate(drives, start=1)
    )
    return table((*headers, "Median reserve", "Largest depletion"), rows)


def title(summary: Summary) -> str:
    """Name the drive by its file."""
    return PurePath(summary["log"]).name or str(summary["log"])


def clock(seconds: float) -> str:
    """Return `m:ss.s`, or `h:mm:ss.s` from an hour on."""
    minutes, tenths = divmod(round(seconds * 10), 600)
    lead = f"{minutes // 60}:{minutes % 60:02}" if minutes >= 60 else str(minutes)
    return f"{lead}:{tenths / 10:04.1f}"


def _moment(moment: Summary, sample_time: float) -> Markup:
    kind, step = moment["kind"], moment["binding_step"]
    ahead = (
        "in steady motion" if step < 0 else f"{step * sample_time:.2f} s ahead" if step else "now"
    )
    length = f" for {moment['cycles']:,} cycles" if moment["cycles"] > 1 else ""
    return tag(
        "tr",
        tag("td", tag("button", clock(moment["elapsed"]), type="button")),
        tag("td", tag(f"span.badge.{kind}", _MOMENT_NAMES[kind]), length),
        tag("td", _interval(moment["reserve_lower"], moment["reserve_upper"])),
        tag("td", _number(moment["disturbance_scale"])),
        tag("td", _interval(moment["depletion_lower"], moment["depletion_upper"])),
        tag("td", _UNKNOWN if moment["speed"] is None else f"{moment['speed']:.1f} m/s"),
        tag("td", tag("code", moment["binding_limit"]), tag("span.note", f" {ahead}")),
        data_cycle=moment["cycle"],
        data_until=moment["until"],
    )


def _tile(label: str, value: str, note: str, *, alarm: bool = False) -> Markup:
    parts = tag("span", label), tag("strong", value), tag("small", note)
    return tag("div.tile.alarm" if alarm else "div.tile", *parts)


def _status_bar(summary: Summary) -> Markup:
    parts = (
        tag(f"i.{_tone(name)}", style=f"flex-grow:{count}", title=name)
        for name, count in summary["statuses"].items()
    )
    return tag("div.shares", *parts)


def _tone(status: str) -> str:
    return status if status in ("certified", "infeasible", "off_path") else "uncertified"


def _fifth(value: float | None) -> str:
    return "nothing was certified" if value is None else f"5th percentile {_number(value)}"


def _share(count: int, total: int) -> str:
    """Never round to none or to all."""
    percent = 100 * count / total
    if 0 < percent < 0.1:
        return "< 0.1 %"
    return f"{min(percent, 99.9):.1f} %" if 0 < count < total else f"{percent:.0f} %"


def _number(value: float | None) -> str:
    if value is None:
        return _UNKNOWN
    return f"{value:.2f}" if value == 0 or 0.1 <= abs(value) < 1e5 else f"{value:.2g}"


def _interval(lower: float | None, upper: float | None) -> str:
    ends = _number(lower), _number(upper)
    return ends[0] if ends[0] == ends[1] else " to ".join(ends)
