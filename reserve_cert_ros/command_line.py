"""What the commands and the executables share. Importing this module does not load numpy."""

import argparse
import os
import sys
from collections.abc import Callable, Iterable

from reserve_cert_ros.text import printable

EXIT_BAD_INPUT = 2


def number_between(low: float, high: float) -> Callable[[str], float]:
    """Return an argparse type that refuses NaN and whatever is outside the range."""

    def number(text: str) -> float:
        if not low <= (value := float(text)) <= high:
            raise argparse.ArgumentTypeError(f"expected {low:g} to {high:g}, found {text}")
        return value

    return number


def refuse(error: Exception) -> int:
    """Print the error as a message, and return the exit code for bad input."""
    print("reserve-cert:", "\n".join(map(printable, str(error).split("\n"))), file=sys.stderr)
    return EXIT_BAD_INPUT


def warn(warnings: Iterable[str]) -> None:
    """Print warnings, which may quote a file."""
    for warning in warnings:
        print(f"reserve-cert: warning: {printable(warning)}", file=sys.stderr)


def use_one_blas_thread() -> None:
    """Keep idle BLAS threads from spinning on other cores. Call it before numpy loads."""
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[name] = "1"
