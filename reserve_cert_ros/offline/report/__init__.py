"""The report: one HTML file with its style, script and data inside, which loads nothing else.

It renders the results of `analysis` from the Jinja2 `templates`, which escape every value. The text
reads without the script in `assets`, which draws the `plots`.
"""

import base64
import hashlib
from collections import Counter
from functools import cache
from pathlib import Path, PurePath
from typing import Any

import jinja2
import numpy as np

from reserve_cert_ros.offline.analysis import words
from reserve_cert_ros.offline.analysis.advice import MAX_STRETCHES, remedy
from reserve_cert_ros.offline.analysis.coverage import coverage
from reserve_cert_ros.offline.analysis.events import Event, Gauge, gauges, tightest_moment
from reserve_cert_ros.offline.analysis.series import INFEASIBLE, TEXT_COLUMNS, Series
from reserve_cert_ros.offline.analysis.summary import Summary
from reserve_cert_ros.offline.controller.margin import in_words
from reserve_cert_ros.offline.gate import ESTIMATES, spelled
from reserve_cert_ros.offline.report import plots

GENERATOR = "reserve-cert replay"

_FOLDER = Path(__file__).parent
PLOT_SCRIPTS = ("data.js", "svg.js", "plots.js")  # all that a plot with its own axis needs
_DRIVE_SCRIPTS = (*PLOT_SCRIPTS, "drive.js", "route.js", "events.js", "page.js")


def drive_page(summary: Summary, series: Series, *, in_ranking: bool = False) -> str:
    """Return the report of one drive. If it is `in_ranking`, it links to the folder above."""
    events = summary["events"] or tightest_moment(series)
    meters = gauges(series, [event["binding_limit"] for event in events])
    records, covered, data = series.records(), coverage(series), plots.PageData()
    return render(
        "drive.html",
        _DRIVE_SCRIPTS,
        data,
        title=PurePath(summary["log"]).name or summary["log"],
        in_ranking=in_ranking,
        notes=[warning.removeprefix(f"{summary['log']}: ") for warning in summary["warnings"]],
        drive=summary,
        seconds_without_plan=covered.cycles[records["status"] == INFEASIBLE].sum(),
        floors=sorted({each.error_reserve for each in series.thresholds.values()}),
        events=[event | {"gauge": _binding_gauge(meters, event)} for event in events],
        event_counts=Counter(event["kind"] for event in summary["events"]),
        timeline=plots.timeline(series),
        gauges=list(zip(meters, plots.close_ups(series, meters, events), strict=True)),
        cycles=_cycles(series, data) | {"longestStep": covered.longest_step},
    )


def ranking_page(ranking: Summary) -> str:
    """Return the page of the ranked `logs`, the `failures`, and any pooled `controller`."""
    drives, failures = ranking["logs"], [failure["error"] for failure in ranking["failures"]]
    title = f"{len(drives)} of {len(drives) + len(failures)} logs replayed"
    values = {"title": title, "drives": drives, "failures": failures}
    scripts = PLOT_SCRIPTS if (pooled := ranking.get("controller")) else ()
    return render("ranking.html", scripts, plots.PageData(), controller=pooled, **values)


def render(template: str, scripts: tuple[str, ...], data: plots.PageData, **values: object) -> str:
    """Return a page with its style, these scripts, and the columns that its plots put in `data`."""
    script = "".join(map(_asset, scripts))
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    page = _environment().get_template(template)
    text = page.render(values, style=_asset("report.css"), script=script, digest=digest, data=data)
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
    environment.globals.update(
        GENERATOR=GENERATOR, MAX_STRETCHES=MAX_STRETCHES, ESTIMATES=ESTIMATES
    )
    filters = (
        words.amount,
        words.clock,
        words.duration,
        words.figure,
        words.share,
        in_words,
        spelled,
        plots.controller_plots,
        plots.baseline_plots,
    )
    environment.filters.update({each.__name__: each for each in filters}, number=format)
    environment.filters.update(plain=words.plain, remedy=remedy)
    return environment


def _asset(name: str) -> str:
    return (_FOLDER / "assets" / name).read_text(encoding="utf-8")


def _binding_gauge(meters: list[Gauge], event: Event) -> int | None:
    """Return the gauge of an event's limit. A warning's lies ahead, and its cause names it."""
    named = [i for i, gauge in enumerate(meters) if event["cause"].startswith(tuple(gauge.binds))]
    bound = [i for i, gauge in enumerate(meters) if event["binding_limit"] in gauge.binds]
    return next(iter(named or bound), None)


def _cycles(series: Series, data: plots.PageData) -> dict[str, Any]:
    """Return what the read-out, the strip and the route need of each cycle."""
    records = series.records()
    names = (*TEXT_COLUMNS, "level", "binding_step", "x", "y")
    columns = {name: data.column(records[name]) for name in names}
    columns["elapsed"] = data.column(records["elapsed"], exact=True)
    columns["held"] = data.column(series.held().astype(np.uint8))
    return {
        "columns": columns,
        "texts": {name: list(map(words.plain, series.texts(name))) for name in TEXT_COLUMNS},
        "sampleTime": series.model.sample_time,
        "context": plots.CONTEXT,
    }
