"""One HTML file with its style, script and data inside, which may load nothing else."""

import base64
import hashlib
import json
import zlib
from pathlib import Path
from string import Template

import numpy as np

from reserve_cert_ros.offline.report import sections
from reserve_cert_ros.offline.report.sections import Markup, join
from reserve_cert_ros.offline.report.series import Records, Series
from reserve_cert_ros.offline.report.summary import Summary

GENERATOR = "reserve-cert replay"

_ASSETS = Path(__file__).parent / "assets"
_SCRIPTS = ("data.js", "canvas.js", "plots.js", "route.js", "page.js")
_COMPRESSION = 1  # higher levels gain little on measurements


def drive_page(summary: Summary, series: Series) -> str:
    """Return the report of one drive."""
    body = _fill(
        "drive.html",
        facts=sections.facts(summary),
        title=sections.title(summary),
        warnings=sections.warnings(
            [w.removeprefix(f"{summary['log']}: ") for w in summary["warnings"]]
        ),
        headlines=sections.headlines(summary),
        statuses=sections.statuses(summary),
        route_note=sections.route_note(summary),
        limits=sections.limits(summary),
        moments=sections.moments(summary),
        data=_data(summary, series),
    )
    return _document(sections.title(summary), body, "".join(map(_asset, _SCRIPTS)))


def ranking_page(drives: list[Summary], failures: list[str]) -> str:
    """Return the page that compares drives, in the order given."""
    title = f"{len(drives)} of {len(drives) + len(failures)} logs replayed"
    body = _fill(
        "ranking.html",
        title=title,
        warnings=sections.warnings(failures),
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


def _data(summary: Summary, series: Series) -> Markup:
    records = series.records()
    document = {
        "columns": {name: _column(name, records[name]) for name in records.dtype.names or ()},
        "statuses": list(series.statuses),
        "limits": list(series.limits),
        "causes": list(series.causes),
        "offsetName": summary["model"]["states"][0],
        "sampleTime": summary["model"]["sample_time"],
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
