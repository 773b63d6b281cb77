"""Numbers on the command line."""

import argparse
from collections.abc import Callable


def number_between(low: float, high: float) -> Callable[[str], float]:
    """Return an argparse type that refuses NaN and whatever is outside the range."""

    def number(text: str) -> float:
        if not low <= (value := float(text)) <= high:
            raise argparse.ArgumentTypeError(f"expected {low:g} to {high:g}, found {text}")
        return value

    return number
