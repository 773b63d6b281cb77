"""From logs and a sheet to a fitted model file and its plot."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from reserve_cert_ros.errors import InputError, ModelError
from reserve_cert_ros.model import Model, load_model
from reserve_cert_ros.model.document import read_text
from reserve_cert_ros.model.files import parse_model
from reserve_cert_ros.offline.fit.outputs import SVG_OPENING, describe, model_file, plot
from reserve_cert_ros.offline.fit.result import fit
from reserve_cert_ros.offline.fit.signals import Reading, read_log
from reserve_cert_ros.offline.logs import LogOptions
from reserve_cert_ros.offline.staging import staged
from reserve_cert_ros.text import printable

_HEADING = "# Written by reserve-cert fit, as model {}. Intervals are for 95 %.\n"


def fit_logs(
    logs: Sequence[Path], out: Path, options: LogOptions, warnings: list[str]
) -> Iterator[str]:
    """Write the model and its plot, and yield the lines to print. `warnings` grows on the way."""
    assert isinstance(options.model, str)
    picture = _check_targets(out, [*logs, Path(options.model).expanduser()])
    if len({log.resolve() for log in logs}) < len(logs):
        raise InputError("a log is named twice, so the fit would be tested on what it has seen")
    sheet = load_model(options.model)
    if sheet.vehicle is None or sheet.grid is None:
        raise InputError(
            f"{sheet.origin}: fit needs a 'vehicle' model; its mass, wheelbase, width and "
            "speed_range are enough"
        )
    warnings += sheet.warnings
    assumed, speeds = set(sheet.vehicle.assumed), (sheet.grid.low, sheet.grid.high)
    sheet, readings = _read_logs(logs, sheet, options, warnings)
    assert sheet.vehicle is not None
    if sheet.vehicle.calibration.yaw_offset:
        assumed.discard("calibration.yaw_offset")
    signals = [reading.signals for reading in readings]
    result = fit(sheet.vehicle, speeds, signals, readings[0].settings.filter_frequency)
    warnings += result.warnings
    sources = "".join(f"# From {printable(log.name)}\n" for log in logs)
    text = sources + model_file(result, sheet, assumed)
    model = parse_model(text, "the fitted model")
    assert model.vehicle is not None  # the file is the sheet with other values
    with staged(out.parent) as scratch:
        (scratch / out.name).write_text(_HEADING.format(model.id) + text, encoding="utf-8")
        (scratch / picture.name).write_text(plot(result), encoding="utf-8")
    yield from describe(result, model, model.vehicle)
    yield f"\nWrote {printable(str(out))} and {printable(str(picture))}"


def _read_logs(
    logs: Sequence[Path], sheet: Model, options: LogOptions, warnings: list[str]
) -> tuple[Model, list[Reading]]:
    """Read the logs. If their poses show a yaw offset, put it in the sheet and read them again."""
    notes: list[str] = []
    try:
        readings = [read_log(log, sheet, options, notes) for log in logs]
        if offsets := [each.yaw_offset for each in readings if each.yaw_offset is not None]:
            calibration = sheet.document["calibration"]
            offset = round(calibration["yaw_offset"] + float(np.median(offsets)), 4)
            changed = {"calibration": calibration | {"yaw_offset": offset}}
            sheet = load_model(sheet.document | changed)
            notes = [f"the poses show a yaw_offset of {offset:.3f} rad, which replaces the sheet's"]
            readings = [read_log(log, sheet, options, notes) for log in logs]
    finally:
        warnings += notes
    return sheet, readings


def _check_targets(out: Path, inputs: Sequence[Path]) -> Path:
    """Return the plot's path. Only an earlier fit that was not edited may be replaced."""
    if out.suffix.lower() not in (".yaml", ".yml"):
        raise InputError(f"{out}: --out names the fitted model file, such as fitted.yaml")
    picture = out.with_suffix(".svg")
    for target in (out, picture):
        if any(target.resolve().is_relative_to(source.resolve()) for source in inputs):
            raise InputError(f"{target}: is an input of this fit, or in one; choose another --out")
        if target.is_symlink() or (target.exists() and not _is_ours(target)):
            raise InputError(
                f"{target}: already exists, and is not as a fit left it; choose another --out"
            )
    return picture


def _is_ours(path: Path) -> bool:
    with suppress(ModelError):
        text = read_text(path) if path.is_file() else ""
        if path.suffix == ".svg":
            return text.startswith(SVG_OPENING)
        return text.startswith(_HEADING.format(parse_model(text, str(path)).id))
    return False
