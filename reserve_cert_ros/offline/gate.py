"""Requirements on a replay's summary, for a CI job. A figure that is unknown fails."""

import difflib
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree as ET

from reserve_cert_ros.errors import InputError
from reserve_cert_ros.offline.analysis.summary import Summary
from reserve_cert_ros.text import printable

_SUITE = "reserve-cert replay"
_HEAD = 200  # bytes of a JUnit file that hold its name
_LEAST_SEEN = 0.9  # of the automatic driving; the figures say nothing about the rest
_PREFIXED = {"kN": ("N", 1e3), "cm": ("m", 1e-2), "mm": ("m", 1e-3), "ms": ("s", 1e-3)}
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
_REQUIREMENT = re.compile(
    rf"(?P<name>\w+)(?P<sense>[<>])=(?:(?:(?P<factor>{_NUMBER})\*)?(?P<relative>baseline))?"
    rf"(?:(?P<amount>(?(relative)[+-]){_NUMBER})(?P<unit>[^\d.,+*-]*))?"
)


class Figure(NamedTuple):
    """Something that can be required. `read` gives None where it is unknown."""

    unit: str
    read: Callable[[Summary], float | None]


def _least_reserve(summary: Summary) -> float | None:
    least = summary["least_reserve"]
    return None if least is None else least * (summary["unit_force"] or 1.0)


def _judged(summary: Summary) -> float | None:
    total = sum(summary["seconds"].values())
    return (
        round(100 - 100 * sum(summary["unjudged_seconds"].values()) / total, 6) if total else None
    )


FIGURES = {
    "reserve": Figure("N", _least_reserve),
    "time_to_react": Figure("s", lambda summary: summary["time_to_react"]["min"]),
    "controller_gust": Figure("N", lambda summary: summary["controller"]["gust"]),
    "delay_margin": Figure("s", lambda summary: summary["controller"]["delay_margin"]),
    "lateral_error": Figure("m", lambda summary: summary["lateral_error"]["max"]),
    "lateral_error_rms": Figure("m", lambda summary: summary["lateral_error"]["rms"]),
    "steering_roughness": Figure("rad/s", lambda summary: summary["steering_roughness"]),
    "judged": Figure("%", _judged),
}
_BY_PLACE = {"reserve_loss": Figure("N", lambda summary: summary["baseline"]["reserve_loss"])}
_ALL = FIGURES | _BY_PLACE
ESTIMATES = ("controller_gust", "delay_margin")


def spelled(name: str, value: float | None, summary: Summary) -> str:
    """Return a figure with its unit. The reserve of a plant that is no car is a bare multiple."""
    unit = _ALL[name].unit * (_ALL[name].unit != "N" or bool(summary["unit_force"]))
    return "unknown" if value is None else f"{float(f'{value:.4g}'):,.10g} {unit}".strip()


class Check(NamedTuple):
    """The outcome of one requirement on one log."""

    log: str
    name: str
    passed: bool
    text: str  # the figure beside its limit


class Requirement(NamedTuple):
    """A figure's limit, which is `amount` plus `factor` times the baseline's figure."""

    text: str
    name: str
    at_least: bool
    amount: float
    factor: float | None

    @staticmethod
    def parse(text: str, *, has_baseline: bool) -> "Requirement":
        """Read the value of `--require`."""
        found, place = _REQUIREMENT.fullmatch("".join(text.split())), f"--require {text}"
        if not found or not (found["relative"] or found["amount"]):
            raise InputError(
                f"{place}: expected NAME>=LIMIT or NAME<=LIMIT, in quotes for the shell, such as "
                "'controller_gust>=500', 'reserve>=0.9*baseline' or 'lateral_error<=baseline+5cm'"
            )
        if (name := found["name"]) not in _ALL:
            near = "".join(f"did you mean {n}? " for n in difflib.get_close_matches(name, _ALL, 1))
            raise InputError(f"{place}: unknown figure; {near}The names are {', '.join(_ALL)}")
        own, given = _ALL[name].unit, found["unit"]
        unit, size = _PREFIXED.get(given, (given or own, 1.0))
        amount, factor = size * float(found["amount"] or 0), float(found["factor"] or 1)
        if unit != own or not math.isfinite(amount + factor):
            raise InputError(f"{place}: the limit of {name} is a finite number of {own}")
        if own == "%" and not given and 0 < abs(amount) <= 1:
            raise InputError(f"{place}: the limit is in per cent; write {100 * abs(amount):g}%")
        if found["relative"] and name in _BY_PLACE:
            raise InputError(f"{place}: {name} is relative to the baseline already")
        if (found["relative"] or name in _BY_PLACE) and not has_baseline:
            raise InputError(f"{place}: needs --baseline DIR")
        relative = factor if found["relative"] else None
        return Requirement(text, name, found["sense"] == ">", amount, relative)

    def check(self, summary: Summary) -> Check:
        """Judge one log's summary."""
        value, limit = _ALL[self.name].read(summary), self.amount
        text = f"{self.name} is {spelled(self.name, value, summary)}"
        if self.name in ESTIMATES:
            text += f" ({summary['controller']['why_not'] or 'an estimate'})"
        relative = self.factor is not None or self.name in _BY_PLACE
        if relative and (why_not := summary["baseline"]["why_not"]):
            return Check(summary["log"], self.text, False, f"{text}; {why_not}")
        if self.factor is not None:
            if (before := summary["baseline"]["figures"][self.name]["baseline"]) is None:
                return Check(summary["log"], self.text, False, f"{text}; the baseline's is unknown")
            limit += self.factor * before
        passed = value is not None and (value >= limit if self.at_least else value <= limit)
        wanted = f"at {'least' if self.at_least else 'most'} {spelled(self.name, limit, summary)}"
        return Check(summary["log"], self.text, passed, f"{text}, and must be {wanted}")


def checks(
    summary: Summary, required: Sequence[Requirement], level: str | None, pooled: Summary | None
) -> list[Check]:
    """Judge one log, with the `pooled` controller in place of its own. `level` is `--fail-on`."""
    summary = summary | {"controller": pooled or summary["controller"]}
    found = [_check_verdict(summary, level)] if level else []
    if level and pooled and pooled["below_floor"]:  # no log's own verdict knows of it
        floor = Requirement("pooled controller", "controller_gust", True, pooled["floor"], None)
        found.append(floor.check(summary))
    if required and all(requirement.name != "judged" for requirement in required):
        found += _check_seen(summary)
    return found + [requirement.check(summary) for requirement in required]


def _check_seen(summary: Summary) -> Iterator[Check]:
    """Fail if the figures leave out much of the drive. Standing and manual driving do not count."""
    unjudged = summary["unjudged_seconds"]
    lost = sum(unjudged[why] for why in unjudged.keys() - {"speed_out_of_range", "manual_driving"})
    lost += summary["too_fast"]["seconds"] if summary["too_fast"] else 0.0
    seen = sum(summary["seconds"].values()) - sum(unjudged.values())
    if seen < _LEAST_SEEN * (seen + lost):
        text = (
            f"the figures are unknown for {100 * lost / (seen + lost):.0f} % of the driving, "
            "which was not judged; to accept that, require a share of `judged`"
        )
        yield Check(summary["log"], "judged", False, text)


def _check_verdict(summary: Summary, level: str) -> Check:
    verdict = summary["verdict"]
    passed = verdict["level"] == "ok" or (
        level == "critical" and verdict["level"] != level and verdict["headline"] != "No verdict"
    )
    wanted = '"Robust"' if level == "warning" else 'neither "Not robust" nor "No verdict"'
    text = f'the verdict is "{verdict["headline"]}", and must be {wanted}'
    return Check(summary["log"], f"fail-on {level}", passed, text)


def clear_junit(path: Path) -> None:
    """Remove an earlier run's results, so that they never stand for this one. Spare other files."""
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: is not a file; choose another --junit")
    if path.exists():
        with path.open("rb") as file:
            head = file.read(_HEAD)
        if head and f'<testsuites name="{_SUITE}"'.encode() not in head:
            raise InputError(
                f"{path}: already exists, and no replay wrote it; choose another --junit"
            )
        path.unlink()
    path.parent.mkdir(parents=True, exist_ok=True)


def junit(
    results: Sequence[Check], failures: Iterable[Summary], unchecked: Iterable[Summary] = ()
) -> bytes:
    """Return JUnit XML: a test for each check, and one for each log that failed or had none."""
    suite = ET.Element("testsuite", name=_SUITE)

    def add(log: str, name: str, tag: str, text: str) -> None:
        case = ET.SubElement(suite, "testcase", classname=printable(log))
        case.set("name", printable(name))
        message = {} if tag == "system-out" else {"message": printable(text)}
        ET.SubElement(case, tag, message).text = printable(text)

    for check in results:
        add(check.log, check.name, "system-out" if check.passed else "failure", check.text)
    for failure in failures:
        add(failure["log"], "replay", "error", failure["error"])
    for drive in unchecked:
        text = f'nothing was required; the verdict is "{drive["verdict"]["headline"]}"'
        add(drive["log"], "replay", "skipped", text)
    counted = {"tests": "*", "failures": "*/failure", "errors": "*/error", "skipped": "*/skipped"}
    for count, found in counted.items():
        suite.set(count, str(len(suite.findall(found))))
    root = ET.Element("testsuites", {key: n for key, n in suite.items() if key != "skipped"})
    root.append(suite)
    ET.indent(root)
    return bytes(ET.tostring(root, "utf-8", xml_declaration=True))
