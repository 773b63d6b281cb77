"""`reserve-cert check`: validate a model at every speed, and describe its reserve LP."""

import argparse
from collections.abc import Iterator

import numpy as np
from tqdm import tqdm

from reserve_cert_ros.cli.options import add_model
from reserve_cert_ros.model import load_model
from reserve_cert_ros.reserve.build import build_problem
from reserve_cert_ros.reserve.problem import Problem

_SPEEDS_SHOWN = 8


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the verb's arguments."""
    add_model(parser)


def main(args: argparse.Namespace) -> int:
    """Print the description; a model that fails at any speed is an error."""
    model = load_model(args.model)
    speeds = tqdm(model.grid.speeds if model.grid else (), "speeds", delay=1, disable=None)
    schedule = [build_problem(model, speed) for speed in speeds]
    print("\n".join([*_describe(build_problem(model)), *_tabulate(schedule)]))
    return 0


def _describe(problem: Problem) -> Iterator[str]:
    model = problem.model
    cap, limit = problem.cap()
    radius = np.abs(np.linalg.eigvals(problem.loop.A)).max()
    rows = int((model.horizon + problem.tail + 1).sum())
    yield f"model     {model.name} ({model.id}) is valid"
    yield f"states    {', '.join(model.state_names)}"
    yield f"inputs    {', '.join(model.input_names)}"
    yield f"horizon   {model.horizon} steps of {model.sample_time:g} s"
    if model.grid:
        yield f"speed     {problem.speed:g} m/s, of {model.grid.low:g} to {model.grid.high:g} m/s"
    gain = ", ".join(f"[{', '.join(f'{value:.4f}' for value in row)}]" for row in problem.plant.K)
    yield f"gain      K = [{gain}], spectral radius {radius:.4f}"
    variables, tail = problem.plan_size + 1, problem.tail.max()
    yield f"LP size   {rows} rows, {variables} variables, tail of {tail} steps"
    yield f"cap       {cap:.6g}, set by {model.limits.names[limit]}"
    if model.bicycle:
        force, moment = cap * model.disturbance_units
        yield f"          where w = (1, 1) scaled to the cap is {force:.5g} N and {moment:.5g} N m"


def _tabulate(schedule: list[Problem]) -> Iterator[str]:
    if len(schedule) < 2:
        return
    caps = [problem.cap()[0] for problem in schedule]
    shown = {
        *np.linspace(0, len(caps) - 1, _SPEEDS_SHOWN).round().astype(int),
        int(np.argmin(caps)),
    }
    yield f"\nAll {len(schedule)} speeds are valid. Some of them, with the lowest cap:"
    yield f"{'m/s':>6}  {'cap':>8}  {'tightest bend':>13}  cap set by"
    for problem in (schedule[i] for i in sorted(shown)):
        cap, limit = problem.cap()
        bend = np.abs(problem.steady_use).max() / (1 - problem.model.terminal_margin)
        yield f"{problem.speed:6g}  {cap:8.4g}  {bend:11.4g} m  {problem.model.limits.names[limit]}"
