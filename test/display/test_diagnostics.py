"""The diagnostics of a real monitor's cycles."""

import pytest

from reserve_cert_ros.display.diagnostics import DiagnosticLevel
from reserve_cert_ros.display.settings import DisplaySettings
from support.cycles import INFEASIBLE
from support.display import CENTRED, Watched

LOW, CRITICAL = {"lower": 1.5}, {"lower": 0.5}


@pytest.fixture(params=["no outlook", "own debounce"])
def watched(request):
    """The visualizer judges for itself."""
    own = request.param == "own debounce"
    watched = Watched(display=DisplaySettings(debounce=3 * own), outlooks=own)
    watched.cycles(3)
    assert not raised(watched)
    return watched


def raised(watched, **others):
    """The parts that are not OK, as (level, message)."""
    found = watched.statuses(**others).items()
    return {part: (DiagnosticLevel(s.level[0]), s.message) for part, s in found if s.level != s.OK}


@pytest.mark.parametrize(
    ("dip", "level"), [(LOW, DiagnosticLevel.WARN), (CRITICAL, DiagnosticLevel.ERROR)]
)
def test_a_dip_between_two_reports_is_reported_once_however_late_the_report(watched, dip, level):
    watched.cycles(3, changed=dip)
    watched.cycles(25)
    found, message = raised(watched)["reserve"]
    assert found is level and f"{dip['lower']} is below" in message
    watched.cycles(2)
    assert not raised(watched)


def test_a_blip_raises_nothing_but_shows_as_the_lowest_value(watched):
    for _ in range(2):
        watched.cycles(2, changed=CRITICAL)
        watched.cycles(21)
        status = watched.statuses()["reserve"]
        assert status.level == status.OK
        assert {v.key: v.value for v in status.values}["lowest"] == "0.5"


def test_a_reserve_that_dithers_on_the_threshold_does_not_flap(watched):
    watched.cycles(2, changed=LOW)
    for _ in range(4):
        watched.cycle(changed=LOW)
        watched.cycles(4)
        assert raised(watched)["reserve"][0] is DiagnosticLevel.WARN


def test_an_infeasible_state_is_an_error(watched):
    watched.cycles(3, INFEASIBLE)
    level, message = raised(watched)["reserve"]
    assert level is DiagnosticLevel.ERROR and "infeasible" in message


def test_stale_states_are_an_error_but_slow_ones_are_not(watched):
    for _ in range(5):
        watched.cycle(None)
        watched.cycle()
    assert not raised(watched)
    watched.cycles(10, None)
    found = raised(watched)
    assert found["inputs"][0] is DiagnosticLevel.ERROR and "stale" in found["inputs"][1]
    assert found["reserve"][0] is DiagnosticLevel.STALE


def test_standstill_is_a_warning_and_leaves_no_reserve(watched):
    watched.cycles(3, speed=0.0)
    found = raised(watched)
    assert (
        found["inputs"][0] is DiagnosticLevel.WARN and found["reserve"][0] is DiagnosticLevel.STALE
    )


def test_an_estimate_that_stops_is_a_warning(watched):
    watched.cycles(3, CENTRED, 100.0)
    assert not raised(watched)
    watched.cycles(6)
    level, message = raised(watched)["inputs"]
    assert level is DiagnosticLevel.WARN and "estimate" in message


def test_a_guard_with_no_command_is_a_warning():
    watched = Watched(guard=True)
    watched.cycles(3)
    assert "command" in raised(watched)["inputs"][1]


@pytest.mark.parametrize(
    ("changed", "word"),
    [
        ({"stop_reason": 3}, "budget"),
        ({"solve_time": 0.02, "budget": 0.01}, "budget"),
        ({"cycle_time": 0.06}, "period"),
    ],
)
def test_overruns_are_a_warning(watched, changed, word):
    watched.cycles(3, changed=changed)
    level, message = raised(watched)["timing"]
    assert level is DiagnosticLevel.WARN and word in message


def test_a_silent_certifier_is_told_from_a_dead_one(watched):
    assert raised(Watched())["node"] == (DiagnosticLevel.ERROR, "no cycle yet")
    watched.now += 3
    found = raised(watched)
    assert found.pop("node") == (DiagnosticLevel.ERROR, "silent for 3 s")
    assert [level for level, _ in found.values()] == [DiagnosticLevel.STALE] * 3
    assert raised(watched, running=False)["node"] == (DiagnosticLevel.ERROR, "not running")
    watched.cycle()
    assert not raised(watched)


@pytest.mark.parametrize(
    "broken", [{"model": "horizon: ["}, {"settings": "period: .nan"}, {"format_version": 4}]
)
def test_unreadable_settings_are_named_and_the_next_ones_mend_it(watched, broken):
    message = watched.settings_message()
    for name, value in {"model_id": "another", **broken}.items():
        setattr(message, name, value)
    watched.feed.settings(message)
    assert "the certifier's" in raised(watched)["node"][1]
    watched.feed.settings(watched.settings_message())
    assert not raised(watched) and "tube" in watched.markers()
