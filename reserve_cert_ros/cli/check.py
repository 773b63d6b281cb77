"""`reserve-cert check`: validate a model at every speed, and describe its reserve LP."""

import argparse
import math
from collections.abc import Iterator

import numpy as np
from tqdm import tqdm

from reserve_cert_ros.cli.options import add_model
from reserve_cert_ros.command_line import warn
from reserve_cert_ros.model import Model, load_model
from reserve_cert_ros.model.handling import handling_figures
from reserve_cert_ros.model.units import UNITS, flattened
from reserve_cert_ros.model.vehicle import GRAVITY, POINTS, Vehicle
from reserve_cert_ros.reserve.build import build_problem
from reserve_cert_ros.reserve.problem import STEADY, Problem
from reserve_cert_ros.reserve.varying import EDGES
from reserve_cert_ros.text import printable
from reserve_cert_ros.units import TO_SI

_SPEEDS_SHOWN = 8


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the verb's arguments."""
    add_model(parser)


def main(args: argparse.Namespace) -> int:
    """Print the description; a model that fails at any speed is an error."""
    model = load_model(args.model)
    speeds = tqdm(model.grid.speeds if model.grid else (), "speeds", delay=1, disable=None)
    schedule = [build_problem(model, speed) for speed in speeds]
    if car := model.vehicle:
        lines = [*_sheet(model, car), *_figures(model), *_caps(model, car, schedule)]
    else:
        lines = [*_describe(build_problem(model)), *_tabulate(schedule), *_figures(model)]
    print(_title(model), *lines, sep="\n", flush=True)
    warn(model.warnings)
    return 0


def _title(model: Model) -> str:
    return f"model     {printable(model.name)} ({model.id}) is valid"


def _describe(problem: Problem) -> Iterator[str]:
    model = problem.model
    cap, limit = problem.cap()
    radius = np.abs(np.linalg.eigvals(problem.loop.A)).max()
    rows = int((model.horizon + problem.tail + 1).sum())
    yield f"states    {printable(', '.join(model.state_names))}"
    yield f"inputs    {printable(', '.join(model.input_names))}"
    yield f"horizon   {model.horizon} steps of {model.sample_time:g} s"
    if model.grid:
        yield f"speed     {problem.speed:g} m/s, of {model.grid.low:g} to {model.grid.high:g} m/s"
    gain = ", ".join(f"[{', '.join(f'{value:.4f}' for value in row)}]" for row in problem.plant.K)
    yield f"gain      K = [{gain}], spectral radius {radius:.4f}"
    variables, tail = problem.plan_size + 1, problem.tail.max()
    yield f"LP size   {rows} rows, {variables} variables, tail of {tail} steps"
    yield f"cap       {cap:.6g}, set by {printable(model.limits.names[limit])}"
    if model.bicycle:
        force, moment = cap * model.disturbance_units
        yield f"          where w = (1, 1) scaled to the cap is {force:.5g} N and {moment:.5g} N m"


def _tabulate(schedule: list[Problem]) -> Iterator[str]:
    if len(schedule) < 2:
        return
    yield f"\nAll {len(schedule)} speeds are valid. Some of them, with the lowest cap:"
    yield f"{'m/s':>6}  {'cap':>8}  {'tightest bend':>13}  cap set by"
    for speed, cap, bend, limit in _some_speeds(schedule):
        yield f"{speed:6g}  {cap:8.4g}  {bend:11.4g} m  {limit}"


def _some_speeds(schedule: list[Problem]) -> Iterator[tuple[float, float, float, str]]:
    """Yield a speed, its cap, the radius of its tightest bend, and the limit that sets the cap."""
    caps = [problem.cap()[0] for problem in schedule]
    shown = {
        *np.linspace(0, len(caps) - 1, _SPEEDS_SHOWN).round().astype(int),
        int(np.argmin(caps)),
    }
    for problem in (schedule[i] for i in sorted(shown)):
        cap, limit = problem.cap()
        use = problem.steady_use / problem.limit_scale
        if problem.model.vehicle:  # the body may lie anywhere across the lane
            use[EDGES] = np.ptp(use[:POINTS]) / 2
        bend = np.abs(use).max() / (1 - problem.model.terminal_margin)
        yield problem.speed, cap, bend, problem.limit_name(problem.preview(None), STEADY, limit)


def _sheet(model: Model, vehicle: Vehicle) -> Iterator[str]:
    values = dict(flattened(model.document))
    yield ""
    for key in filter(values.__contains__, UNITS):
        numbers = " to ".join(f"{number:g}" for number in np.atleast_1d(values[key]))
        mark = "assumed" if key in vehicle.assumed else ""
        yield f"  {key:35}{f'{numbers} {UNITS[key]}':18}{mark}".rstrip()
    yield f"  {'feedback':35}{'designed' if model.feedback is None else 'as given'}"
    yield (
        f"\nThe car may stray {vehicle.lane_room:.3g} m to each side of the lane's middle. "
        f"Plans look {model.horizon * model.sample_time:g} s ahead,\nand take the steering's "
        f"delay as {vehicle.delay_steps * model.sample_time:g} s, a whole number of steps."
    )


def _figures(model: Model) -> Iterator[str]:
    if figures := list(handling_figures(model)):
        yield "\nTo compare with a data sheet:"
        yield from (f"  {name:21}{value}" for name, value in figures)


def _caps(model: Model, vehicle: Vehicle, schedule: list[Problem]) -> Iterator[str]:
    force, moment = model.disturbance_units
    share = force / (vehicle.bicycle.mass * GRAVITY)
    yield (
        f"\nA reserve of 1 is a side force of {force:g} N together with a yaw moment of "
        f"{moment:g} N m.\nThat force is {share:.1%} of the weight, like a road that slopes "
        f"sideways by {math.degrees(math.atan(share)):.1f} degrees."
    )
    yield "\nThe cap is the most reserve there can be: on a straight road, in the lane's middle."
    yield f"{'m/s':>6}{'km/h':>6}{'cap':>8}{'side force':>12}{'tightest bend':>15}  cap set by"
    for speed, cap, bend, limit in _some_speeds(schedule):
        newtons = float(f"{cap * force:.3g}")
        km_per_hour = speed / TO_SI["km/h"]
        room = "the lane" if "lane" in limit else limit
        yield f"{speed:6.1f}{km_per_hour:6.0f}{cap:8.3g}{newtons:10g} N{bend:13.4g} m  {room}"
