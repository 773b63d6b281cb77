"""The report: one HTML file with its style, script and data inside, which loads nothing else.

It renders the results of `analysis` from the Jinja2 `templates`, which escape every value. The text
reads without the script in `assets`, which draws the plots.
"""

import base64
import hashlib
import zlib
from collections import Counter
from functools import cache
from pathlib import Path, PurePath
from typing import Any

import jinja2
import numpy as np

from reserve_cert_ros.offline.analysis import words
from reserve_cert_ros.offline.analysis.advice import MAX_STRETCHES, remedy
from reserve_cert_ros.offline.analysis.coverage import coverage
from reserve_cert_ros.offline.analysis.events import Event, gauges, tightest_moment
from reserve_cert_ros.offline.analysis.series import COLUMNS, TEXT_COLUMNS, Records, Series
from reserve_cert_ros.offline.analysis.summary import Summary

GENERATOR = "reserve-cert replay"

_FOLDER = Path(__file__).parent
_SCRIPTS = ("data.js", "canvas.js", "plots.js", "route.js", "events.js", "page.js")
_CONTEXT = 4.0  # s shown to either side of an event
_PLOTTED = [name for name, column in COLUMNS.items() if column.plotted]
_COMPRESSION = 1  # higher levels gain little on measurements


def drive_page(summary: Summary, series: Series) -> str:
    """Return the report of one drive."""
    events = summary["events"] or tightest_moment(series)
    return _render(
        "drive.html",
        "".join(map(_asset, _SCRIPTS)),
        title=PurePath(summary["log"]).name or summary["log"],
        notes=[warning.removeprefix(f"{summary['log']}: ") for warning in summary["warnings"]],
        drive=summary,
        events=events,
        event_counts=Counter(event["kind"] for event in summary["events"]),
        data=_data(series, events),
    )


def ranking_page(drives: list[Summary], failures: list[str]) -> str:
    """Return the page that compares drives, in the order given, and lists the error messages."""
    title = f"{len(drives)} of {len(drives) + len(failures)} logs replayed"
    return _render("ranking.html", "", title=title, drives=drives, failures=failures)


def _render(template: str, script: str, **values: object) -> str:
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    page = _environment().get_template(template)
    text = page.render(values, style=_asset("report.css"), script=script, digest=digest)
    # A file name that is not UTF-8 holds lone surrogates, which cannot be written.
    return text.encode(errors="replace").decode()


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_FOLDER / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.policies["json.dumps_kwargs"] = {}  # the default sorts keys, and so the curves
    environment.globals.update(GENERATOR=GENERATOR, MAX_STRETCHES=MAX_STRETCHES)
    filters = (words.amount, words.clock, words.cycles, words.figure, words.share, remedy)
    environment.filters.update({each.__name__: each for each in filters}, number=format)
    return environment


def _asset(name: str) -> str:
    return (_FOLDER / "assets" / name).read_text(encoding="utf-8")


def _data(series: Series, events: list[Event]) -> dict[str, Any]:
    """Return what the script plots."""
    records, model = series.records(), series.model
    columns = {name: _column(name, records[name]) for name in ("elapsed", *_PLOTTED)}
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
    return {
        "columns": columns,
        "gauges": plots,
        "texts": {name: series.texts(name) for name in TEXT_COLUMNS},
        "thresholds": [{"cycle": at, **each._asdict()} for at, each in series.thresholds.items()],
        "force": series.force,
        "offsetName": "Lateral error, m" if model.bicycle else model.state_names[0],
        "sampleTime": model.sample_time,
        "longestStep": coverage(series).longest_step,
        "context": _CONTEXT,
    }


def _column(name: str, values: Records) -> dict[str, str]:
    """Deflate a column, byte plane by byte plane: the high bytes change slowly."""
    single = values.dtype.kind == "f" and name != "elapsed"
    values = np.ascontiguousarray(values, "<f4" if single else values.dtype)
    planes = values.view(np.uint8).reshape(len(values), -1).T.tobytes()
    packed = base64.b64encode(zlib.compress(planes, _COMPRESSION)).decode()
    return {"type": values.dtype.name, "bytes": packed}
