"""HiGHS beside another user of it in the process."""

import highspy
import numpy as np
import pytest

from reserve_cert_ros.errors import ReserveCertError
from reserve_cert_ros.highs import Outcome, minimiser, solve


def small_lp():
    return minimiser(np.ones(2), np.eye(2), (0.0, 1.0))


def their_solve(threads):
    solver = small_lp()
    solver.setOptionValue("threads", threads)
    return solver.run() == highspy.HighsStatus.kOk


def test_our_solves_and_those_with_another_thread_count_take_turns():
    try:
        assert solve(small_lp()) == Outcome.kOptimal
        assert their_solve(3)
        assert solve(small_lp()) == Outcome.kOptimal
        assert not their_solve(2), "their pool is still theirs"
        assert their_solve(3)
    finally:
        highspy.Highs.resetGlobalScheduler(True)


def test_a_run_that_highs_refuses_is_an_error_and_no_outcome(monkeypatch):
    monkeypatch.setattr(highspy.Highs, "run", lambda _: highspy.HighsStatus.kError)
    with pytest.raises(ReserveCertError, match="refused to run"):
        solve(small_lp())
