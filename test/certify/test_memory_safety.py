"""The kernel's tests once more with every index checked, and a short random campaign."""

import os
import subprocess
import sys
from pathlib import Path

import pytest


def checked(*arguments):
    # The index checks are the same at any optimisation, and less of it compiles sooner.
    env = os.environ | {"NUMBA_BOUNDSCHECK": "1", "NUMBA_OPT": "1", "NUMBA_LOOP_VECTORIZE": "0"}
    done = subprocess.run(
        [sys.executable, *arguments], env=env, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.skipif("NUMBA_BOUNDSCHECK" in os.environ, reason="this is the checked run")
def test_no_index_leaves_its_array():
    folder = Path(__file__).parent
    checked("-m", "pytest", "-q", "-p", "no:cacheprovider", folder, "--ignore", folder / "paper")
    counts = checked("-m", "reserve_cert_ros.study.campaign", "--cycles=3000", "--per-plant=150")
    assert "faults: 0" in counts and "commands changed" in counts and "stopped: budget" in counts


@pytest.mark.skipif("NUMBA_BOUNDSCHECK" not in os.environ, reason="only the checked run can tell")
def test_a_vector_store_past_the_end_is_caught():
    import numba
    import numpy as np

    from reserve_cert_ros.certify.kernel.vectors import clear

    with pytest.raises(IndexError):
        numba.njit(lambda array: clear(array, 16))(np.zeros(24)[:15])
