"""What the panel says, from a real monitor's messages."""

import pytest

from reserve_cert_ros.display.history import History
from reserve_cert_ros.display.readings import ABSENT, read
from reserve_cert_ros.monitor.level import Level
from reserve_cert_ros.monitor.messages import topics
from reserve_cert_ros.monitor.samples import SECOND, CommandSample
from support.cycles import CAR, INFEASIBLE, NEAR_THE_EDGE, STEP
from support.display import CENTRED, Watched, message


class Panel(Watched):
    def __init__(self, *arguments, **settings):
        super().__init__(*arguments, **settings)
        self.diagnostics = self.history = History("/car/certifier")
        self.feed = self.history.feed
        self.feed.settings(self.settings_message())

    def read(self, later=0.0):
        return read(self.history, self.now + later)

    def row(self, title):
        return {row.title: row for row in self.read().rows}.get(title)


def newtons(text):
    return float(text.split()[-2].replace(",", ""))


@pytest.mark.parametrize(("model", "speed", "force"), [(CAR, 15.0, 640.0), ("f1tenth", 4.0, 0.37)])
def test_the_reserve_is_in_newtons_on_an_axis_that_fits_the_car(model, speed, force):
    panel = Panel(model)
    panel.cycles(4, CENTRED, force, speed=speed)
    exact = panel.cycle(CENTRED, force, speed=speed).outlook.reserve_force
    row = panel.row("Reserve")
    assert 0.99 * exact < newtons(row.value) <= exact < row.top < 1.6 * exact
    assert newtons(row.curves[1].label) == pytest.approx(force, rel=0.01)
    floor = panel.model.bicycle.disturbance_force
    assert newtons(row.curves[-1].label) == pytest.approx(floor, rel=0.01)
    assert panel.row("Speed").value == f"{speed} m/s" and panel.row("Guard").value == "off"


def test_one_bad_cycle_stays_in_the_curve_and_the_alarms_and_is_said_to_be_held():
    panel = Panel(CAR, guard=True)
    panel.cycles(4)
    panel.monitor.command(CommandSample(panel.stamp + STEP, 0.0), panel.stamp + STEP)
    cause = panel.cycle(INFEASIBLE).outlook.cause
    assert panel.read()[:3] == ("CRITICAL", cause, Level.CRITICAL)
    assert (panel.row("Reserve").value, panel.row("Guard").value) == ("no plan", "recovers")
    panel.cycles(2)
    assert panel.read().word == "CRITICAL" and "held" in panel.read().cause
    panel.cycles(38)
    (alarm,) = panel.read().alarms
    assert panel.read().word == "OK" and alarm.text == f"{cause}, for 1.0 s"
    (run,) = panel.row("Reserve").curves[0].runs
    assert [time for time, value in run if value == 0] == [pytest.approx(-2.0, abs=0.11)]


def test_the_depletion_is_what_the_push_cost():
    panel = Panel()
    panel.cycle(NEAR_THE_EDGE, 0.0)
    lost = panel.cycle(NEAR_THE_EDGE, 8000.0).depletion.upper * panel.model.disturbance_units[0]
    assert lost > 1 and newtons(panel.row("Depletion").value) == pytest.approx(lost, rel=0.02)


def test_no_value_outlives_its_data_but_the_curves_stay():
    panel = Panel(CAR, guard=True)
    assert panel.read().cause == "Nothing from /car/certifier yet"
    panel.cycles(5, CENTRED, 100.0)
    silent = panel.read(later=7.0)
    assert silent[:2] == ("NO DATA", "Nothing from /car/certifier for 7 s") and not silent.live
    assert {row.value for row in silent.rows} == {"", ABSENT}
    assert silent.rows[1].curves[0] == panel.row("Reserve").curves[0]
    panel.cycle(None)
    assert panel.read().word == "OK", "one tick between two states is no outage"
    panel.cycles(20, None)
    assert panel.read().word == "NO STATE"
    assert {panel.row(title).value for title in ("Reserve", "Time to react", "Speed")} == {ABSENT}
    panel.cycles(5)
    assert len(panel.row("Reserve").curves[0].runs) == 2


def test_the_history_is_a_minute_of_stamps_and_starts_afresh_when_they_go_back():
    panel = Panel()
    for _ in range(8):
        panel.stamp += 10 * SECOND  # a simulator that is far faster than real time
        panel.cycle()
    times = [run[0][0] for run in panel.row("Reserve").curves[0].runs]
    assert times == pytest.approx([-10.05 * n for n in range(5, -1, -1)], abs=0.11)
    panel.stamp -= 30 * SECOND
    panel.cycles(4)
    (run,) = panel.row("Reserve").curves[0].runs
    assert run[0][0] > -0.3


def test_the_speed_stands_alone_until_a_safe_speed_comes():
    panel = Panel(CAR)
    panel.cycles(2)
    assert len(panel.row("Speed").curves) == 1
    for status, limit, label, level in (
        (2, 17.29, "safe 17.2 m/s", Level.OK),
        (2, 14.5, "safe 14.5 m/s", Level.WARNING),
        (3, 14.0, "safe none", Level.CRITICAL),
        (0, 99.0, f"safe {ABSENT}", Level.OK),
    ):
        fields = {"header": {"stamp": panel.stamp}, "status": status, "speed_limit": limit}
        panel.history.speed_limit(message(topics.SPEED_LIMIT, fields), panel.now)
        row = panel.row("Speed")
        assert (row.curves[1].label, row.level, row.top) == (label, level, 20)


def test_manual_driving_raises_no_alarm():
    panel = Panel(CAR, guard=True)
    panel.cycles(3, INFEASIBLE, manual=True)
    readings = panel.read()
    assert readings.cause == "manual driving" and not readings.alarms
    assert {row.level for row in readings.rows} == {Level.OK}


def test_a_plant_that_is_no_car_has_no_newtons_and_no_speed():
    panel = Panel("double_integrator", outlooks=False)
    lower = panel.cycle((1.0, 0.0), speed=None).certificate.lower
    assert float(panel.row("Reserve").value) == pytest.approx(lower, rel=0.01)
    assert panel.row("Speed") is None and panel.row("Time to react") is None
