"""The text of the pages, which reads without a script. Whatever is not `Markup` is escaped."""

import html
from collections import Counter
from collections.abc import Iterable
from pathlib import PurePath
from urllib.parse import quote

from reserve_cert_ros.offline.report import verdict
from reserve_cert_ros.offline.report.events import Event
from reserve_cert_ros.offline.report.slower import MOST_STRETCHES
from reserve_cert_ros.offline.report.summary import Summary
from reserve_cert_ros.offline.report.words import (
    TIMES,
    UNKNOWN,
    amount,
    clock,
    cycles,
    figure,
    share,
)

_MOST_LIMITS = 5
_FIRST_EVENTS = 6  # the others are hidden until they are asked for
_LEVELS = {"ok": "ok", "warning": "warning", "critical": "critical", "no_judgement": "not judged"}
_EVENT_NAMES = {
    "critical": "Critical",
    "warning": "Warning",
    "out_of_set": "Beyond the reserve",
    "least": "Least reserve",
}
_ROUTE_NOTES = {
    "measured": "From the logged poses. Where laps overlap, the worst is on top.",
    "dead_reckoned": "Dead-reckoned from speed and yaw rate: the log has no poses, so it drifts.",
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
        f"horizon {model['horizon']} {TIMES} {model['sample_time']:g} s",
        f"tolerance {100 * settings['tolerance']:g} %",
        f"engine {settings['engine']}",
    ]
    return join(tag("li", word) for word in words)


def warnings(heading: str, messages: list[str]) -> Markup:
    """Show what the reader must know before trusting the figures."""
    if not messages:
        return join([])
    items = (tag("li", text) for text in messages)
    return tag("aside.caveats", tag("h2", heading), tag("ul", *items))


def headlines(summary: Summary) -> Markup:
    """Return the tiles. One that this drive has no figure for is left out."""
    reserve, force, depletion = summary["reserve"], summary["unit_force"], summary["depletion"]

    def multiple(value: float) -> str:
        return (
            f"{figure(value)} {TIMES} {figure(force)} N" if force else "times the disturbance set"
        )

    tiles = []
    if infeasible := summary["statuses"].get("infeasible"):
        tiles.append(_tile("Least reserve", "none", f"no plan in {cycles(infeasible)}"))
    elif reserve["min"] is not None:
        tiles.append(
            _tile("Least reserve", amount(reserve["min"], force), multiple(reserve["min"]))
        )
    if (median := reserve["median"]) is not None:
        tiles.append(_tile("Median reserve", amount(median, force), multiple(median)))
    if (time := summary["time_to_react"]["min"]) is not None:
        usual = f"median {summary['time_to_react']['median']:.2f} s"
        tiles.append(_tile("Least time to react", f"{time:.2f} s", usual))
    if depletion["cycles"]:
        beyond = share(depletion["out_of_set"], depletion["cycles"])
        tiles.append(_tile("Beyond the reserve", beyond, "of the estimated disturbances"))
    return join(tiles)


def levels(summary: Summary) -> Markup:
    """Return the key to the colours, with each level's share."""
    counts = {name: summary["levels"].get(name, 0) for name in _LEVELS}
    return join(
        tag("li", tag(f"i.swatch.{name}"), f"{_LEVELS[name]} {share(count, summary['cycles'])}")
        for name, count in counts.items()
    )


def statuses(summary: Summary) -> Markup:
    """Return the share of each status, with its usual cause."""
    return _meters(summary["statuses"], summary["causes"])


def route_note(summary: Summary) -> str:
    """Say where the route came from."""
    return _ROUTE_NOTES.get(summary["route"], "")


def limits(summary: Summary) -> Markup:
    """Return how often each limit held the reserve down."""
    counts = summary["binding_limits"]
    return _meters(counts, {}, _MOST_LIMITS) if counts else tag("p.note", "No cycle was solved.")


def event_count(summary: Summary) -> str:
    """Say how many events there are of each kind."""
    kinds = Counter(event["kind"] for event in summary["events"])
    counts = ", ".join(f"{n:,} {_EVENT_NAMES[kind].lower()}" for kind, n in kinds.items())
    if kinds:
        return f"Events, worst first: {counts}."
    return "There was no event." + " This is the tightest moment." * bool(summary["binding_limits"])


def events(summary: Summary, listed: list[Event]) -> Markup:
    """Return a row an event, which opens to its close-up."""
    return join(_event(event, number, summary) for number, event in enumerate(listed, start=1))


def advice(summary: Summary) -> Markup:
    """Return what would help. Text between backticks is a command."""
    items = [
        tag("li", *(tag("code", part) if i % 2 else part for i, part in enumerate(text.split("`"))))
        for text in summary["advice"]
    ]
    if items:
        return tag("ul.advice", *items)
    text = {
        "ok": "Nothing in the driving."
        + " See the notes about the input." * bool(summary["warnings"]),
        "no_judgement": "A log of which more can be judged; see the statuses below.",
        "warning": "No slowing was needed to keep the floor, and no error of the model shows.",
        "critical": "This model has no speed to lower. Each event names its limit.",
    }
    return tag("p", text[summary["verdict"]["level"]])


def ranking(drives: list[Summary]) -> Markup:
    """Return the table of several drives, each linked to its own report."""
    headers = ("Log", "Verdict", "Levels", "Length", "Certified", "Infeasible", "Least reserve")
    rows = (
        tag(
            "tr",
            tag("td", tag("a", drive["log"], href=quote(f"{drive['folder']}/report.html"))),
            tag("td", tag(f"span.badge.{drive['verdict']['level']}", drive["verdict"]["headline"])),
            tag("td.wide", _level_bar(drive)),
            tag("td", clock(drive["duration"])),
            tag("td", share(drive["statuses"].get("certified", 0), drive["cycles"])),
            tag("td", f"{drive['statuses'].get('infeasible', 0):,}"),
            tag("td", amount(drive["reserve"]["min"], drive["unit_force"])),
            tag("td", amount(drive["reserve"]["median"], drive["unit_force"])),
            tag("td", amount(drive["depletion"]["max"], drive["unit_force"])),
        )
        for drive in drives
    )
    return table((*headers, "Median reserve", "Largest depletion"), rows)


def title(summary: Summary) -> str:
    """Name the drive by its file."""
    return PurePath(summary["log"]).name or str(summary["log"])


def _event(event: Event, number: int, summary: Summary) -> Markup:
    kind, force, reserve = event["kind"], summary["unit_force"], event["reserve_lower"]
    facts = [f"for {event['until'] - event['since']:.1f} s"] if event["cycles"] > 1 else []
    if kind == "critical":
        facts = [f"below the floor for {cycles(event['below_floor'])}"]
    if event["infeasible"]:
        facts.append("at worst no plan keeps the limits")
    elif reserve is not None and kind != "out_of_set":
        facts.append(
            f"reserve {amount(reserve, force)}" + f" ({figure(reserve)} {TIMES})" * bool(force)
        )
    if kind == "warning" and event["time_to_react"] is not None:
        facts.append(f"{event['time_to_react']:.2f} s to react")
    if kind == "out_of_set" and (event["depletion_lower"] or 0) > 0:
        facts.append(f"a depletion of at least {amount(event['depletion_lower'], force)}")
    if event["speed"] is not None:
        facts.append(f"{event['speed']:.1f} m/s")
    remedy = verdict.remedy(event)
    if kind == "critical" and not remedy and event["speed"] is not None:
        remedy = f"A safe speed is worked out for the {MOST_STRETCHES} worst events only."
    head = tag(
        "summary",
        tag("span.when", tag("b", f"{number:,}"), clock(event["elapsed"])),
        tag(f"span.badge.{kind}", _EVENT_NAMES[kind]),
        tag("span.cause", event["cause"] or UNKNOWN),
        tag("span.note", ", ".join(facts)),
    )
    return tag(
        "details",
        head,
        *([tag("p", remedy)] if remedy else []),
        data_cycle=event["cycle"],
        data_since=event["since"],
        data_until=event["until"],
        **({"hidden": ""} if number > _FIRST_EVENTS else {}),
    )


def _tile(label: str, value: str, note: str) -> Markup:
    return tag("div.tile", tag("span", label), tag("strong", value), tag("small", note))


def _level_bar(summary: Summary) -> Markup:
    counts = summary["levels"]
    parts = (
        tag(f"i.{name}", style=f"flex-grow:{counts[name]}", title=word)
        for name, word in _LEVELS.items()
        if name in counts
    )
    return tag("div.shares", *parts)


def _meters(counts: dict[str, int], notes: dict[str, str], most: int | None = None) -> Markup:
    total = sum(counts.values())
    rows = (
        tag(
            "li",
            tag("span", name, tag("div.note", notes.get(name, ""))),
            tag("span.meter", tag("i", style=f"width:{100 * count / total:.2f}%")),
            tag("span", share(count, total)),
        )
        for name, count in list(counts.items())[:most]
    )
    return tag("ul.meters", *rows)
