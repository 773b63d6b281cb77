"""One HTML file with its style, script and data inside, which may load nothing else."""

import base64
import hashlib
import json
import zlib
from pathlib import Path
from string import Template

import numpy as np

from reserve_cert_ros.offline.report import sections
from reserve_cert_ros.offline.report.events import Event, tightest_moment
from reserve_cert_ros.offline.report.gauges import gauges
from reserve_cert_ros.offline.report.sections import Markup, join
from reserve_cert_ros.offline.report.series import Records, Series
from reserve_cert_ros.offline.report.summary import Summary

GENERATOR = "reserve-cert replay"

_ASSETS = Path(__file__).parent / "assets"
_SCRIPTS = ("data.js", "canvas.js", "plots.js", "route.js", "events.js", "page.js")
_CONTEXT = 4.0  # s shown to either side of an event
_PLOTTED = (
    *("elapsed", "lower", "upper", "depletion_lower", "depletion_upper", "disturbance", "reaction"),
    *("speed", "x", "y", "limit", "cause", "reason", "step", "status", "level", "out_of_set"),
)
_COMPRESSION = 1  # higher levels gain little on measurements


def drive_page(summary: Summary, series: Series) -> str:
    """Return the report of one drive."""
    events = summary["events"] or tightest_moment(series)
    body = _fill(
        "drive.html",
        **summary["verdict"],
        facts=sections.facts(summary),
        title=sections.title(summary),
        warnings=sections.warnings(
            "About the input", [w.removeprefix(f"{summary['log']}: ") for w in summary["warnings"]]
        ),
        headlines=sections.headlines(summary),
        statuses=sections.statuses(summary),
        route_note=sections.route_note(summary),
        limits=sections.limits(summary),
        levels=sections.levels(summary),
        event_count=sections.event_count(summary),
        events=sections.events(summary, events),
        advice=sections.advice(summary),
        data=_data(series, events),
    )
    return _document(sections.title(summary), body, "".join(map(_asset, _SCRIPTS)))


def ranking_page(drives: list[Summary], failures: list[str]) -> str:
    """Return the page that compares drives, in the order given."""
    title = f"{len(drives)} of {len(drives) + len(failures)} logs replayed"
    body = _fill(
        "ranking.html",
        title=title,
        warnings=sections.warnings("Not replayed", failures),
        ranking=sections.ranking(drives),
    )
    return _document(title, body, "")


def _document(title: str, body: Markup, script: str) -> str:
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return _fill(
        "document.html",
        generator=GENERATOR,
        title=title,
        digest=digest,
        style=Markup(_asset("report.css")),
        body=body,
        script=Markup(script),
    )


def _data(series: Series, events: list[Event]) -> Markup:
    records, model = series.records(), series.model
    columns = {name: _column(name, records[name]) for name in _PLOTTED}
    columns["offset"] = _column("offset", records["state"][:, 0])
    near = np.zeros(len(records), bool)
    spans = [(event["since"] - _CONTEXT, event["until"] + _CONTEXT) for event in events]
    for first, last in np.searchsorted(np.ascontiguousarray(records["elapsed"]), spans):
        near[max(first - 1, 0) : last + 1] = True

    def close_up(values: Records | float) -> str:
        """Add a column that is empty away from the events, where it then takes no space."""
        name = f"close-up {len(columns)}"
        columns[name] = _column(name, np.where(near, values, np.nan))
        return name

    plots = [
        {
            "title": gauge.title,
            "binds": gauge.binds,
            "curves": {name: close_up(values) for name, values in gauge.curves.items()},
            "limits": {name: close_up(values) for name, values in gauge.limits.items()},
            "always": gauge.always,
            "halfWidth": gauge.half_width,
        }
        for gauge in gauges(series, [event["binding_limit"] for event in events])
    ]
    document = {
        "columns": columns,
        "gauges": plots,
        "statuses": series.statuses.names,
        "limits": series.limits.names,
        "causes": series.causes.names,
        "reasons": series.reasons.names,
        "thresholds": series.thresholds._asdict(),
        "force": series.force,
        "offsetName": "Lateral error, m" if model.bicycle else model.state_names[0],
        "sampleTime": model.sample_time,
        "context": _CONTEXT,
    }
    # With no "<", no name can end the element that holds this.
    return Markup(json.dumps(document).replace("<", "\\u003c"))


def _column(name: str, values: Records) -> dict[str, str]:
    """Deflate a column, byte plane by byte plane: the high bytes change slowly."""
    single = values.dtype.kind == "f" and name != "elapsed"
    values = np.ascontiguousarray(values, "<f4" if single else values.dtype)
    planes = values.view(np.uint8).reshape(len(values), -1).T.tobytes()
    packed = base64.b64encode(zlib.compress(planes, _COMPRESSION)).decode()
    return {"type": values.dtype.name, "bytes": packed}


def _fill(template: str, **values: str) -> Markup:
    escaped = {name: join([value]) for name, value in values.items()}
    return Markup(Template(_asset(template)).substitute(escaped))


def _asset(name: str) -> str:
    return (_ASSETS / name).read_text(encoding="utf-8")
