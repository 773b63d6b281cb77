"""The body, the shared grip, the rollover, the gate and the road's conditions, by plain physics."""

import math

import numpy as np
import pytest
from scipy.spatial import KDTree

from reserve_cert_ros.certify import Certifier
from reserve_cert_ros.errors import InputError, ModelError
from reserve_cert_ros.model import load_model
from reserve_cert_ros.supervisor import Supervisor

CALM = [0.0, 0.0, 0.0, 0.0]
G = 9.81


def changed(name, **sections):
    document = load_model(name).document
    return load_model(document | {key: document[key] | new for key, new in sections.items()})


@pytest.fixture(scope="module")
def bus():
    return Certifier(load_model("bus"), tolerance=0)


@pytest.fixture(scope="module")
def sedan():
    return Certifier(load_model("sedan"), tolerance=0)


def cornering(certifier, speed, k, offset=0.0, **inputs):
    """Certify steady cornering, with the state from the bicycle's balance of forces."""
    car = certifier.model.bicycle
    tyres = speed**2 * k + G * math.sin(inputs.get("bank", [0])[0])
    slip = speed * (car.rear_axle_distance * k - car.slip_at_unit_acceleration[1] * tyres)
    wheels = math.atan(car.wheelbase * k + car.understeer * tyres)
    state = [offset, -slip / speed, slip, speed * k]
    inputs = {"speeds": [speed], "steering_angle": wheels, **inputs}
    result = certifier.certify(state, speed=speed, curvature=[k], **inputs)
    result.verify()
    return result


@pytest.mark.parametrize("radius", [15, 25, -25, 60])
def test_the_bus_is_certified_in_a_bend_just_if_its_corners_fit(bus, radius):
    """At walking pace the rear axle points at the bend's centre, which gives exact circles."""
    R, side = abs(radius), 2.55 / 2
    axle = math.sqrt(R**2 - 2.1**2)
    outside, inside = math.hypot(axle + side, 5.9 + 2.7) - R, R - (axle - side)

    def with_spare(inner, outer):
        edges = [inside + 0.1 + inner], [outside + 0.1 + outer]
        left, right = edges if radius > 0 else edges[::-1]
        return cornering(bus, 2.0, 1 / radius, left_edge=left, right_edge=right)

    assert with_spare(0.05, 0.05).status == "certified"
    out, cut = with_spare(1.0, -0.05), with_spare(-0.05, 1.0)
    outer, inner = ("right", "left") if radius > 0 else ("left", "right")
    assert (out.status, out.binding_point) == ("infeasible", f"{outer} front corner")
    assert (cut.status, cut.binding_point) == ("infeasible", f"{inner} rear wheel")
    assert out.binding == (f"{outer} lane edge", 0)


@pytest.mark.parametrize("side", [1, -1])
def test_a_bus_far_inside_of_its_path_swings_out_as_on_that_tighter_circle(bus, side):
    """The path runs along the outer edge. The state is the model's for a bend of 16 m."""
    k, heading = 1 / 16, -2.1 / 16
    nose = np.exp(1j * heading) * (6.5 - 1.275j)
    touching = 16 - nose.imag - math.sqrt((16 + 0.2 - 0.1) ** 2 - nose.real**2)

    def status(offset):
        left, right = ([0.2], [9.0])[::-side]
        return cornering(bus, 2.0, side * k, side * offset, left_edge=left, right_edge=right).status

    assert (status(touching - 0.03), status(touching + 0.07)) == ("infeasible", "certified")


def test_with_no_overhangs_the_wheels_count(sedan):
    assert sedan.certify([0.62, -0.04, 0, 0], speed=5).status == "certified"
    turned = sedan.certify([0.62, -0.06, 0, 0], speed=5)  # 0.62 + 1.6 * 0.06 is over 0.7
    assert (turned.status, turned.binding_point) == ("infeasible", "left rear wheel")


@pytest.mark.parametrize("seed", range(6))
def test_on_any_road_the_present_state_is_refused_where_geometry_puts_a_corner_outside(bus, seed):
    """The road turns and narrows under the body itself, behind its centre of gravity too."""
    rng, s = np.random.default_rng(seed), np.arange(-800, 4001) / 100
    k = np.interp(s, [-8, -3, 2, 7, 12], [*rng.uniform(-0.03, 0.03, 4), 0])
    left = np.interp(s, [-8, -1, 4, 9, 12], [*rng.uniform(2.5, 3.5, 4), 9])
    turn = np.cumsum(k) / 100
    tangents = np.exp(1j * (turn - turn[800]))
    path = np.cumsum(tangents) / 100
    path, heading = path - path[800], rng.uniform(-0.1, 0.1)
    tree = KDTree(np.column_stack([path.real, path.imag]))

    def gap(offset):
        points = 1j * offset + np.exp(1j * heading) * (np.array([6.5, -2.1, -5.5]) + 1.275j)
        i = tree.query(np.column_stack([points.real, points.imag]))[1]
        return (left[i] - ((points - path[i]) / tangents[i]).imag).min() - 0.1

    def breaks_now(offset):
        behind = np.column_stack([k, left, 9 + 0 * k])[750::-50]
        road = {"curvature": k[800::50], "left_edge": left[800::50], "right_edge": [9]}
        result = bus.certify([offset, heading, 0, 0], speed=2, spacing=0.5, behind=behind, **road)
        return result.status == "infeasible" and result.binding == ("left lane edge", 0)

    touching = gap(0.0) + gap(gap(0.0))
    assert breaks_now(touching + 0.07) and not breaks_now(touching - 0.07)


def test_assumed_braking_is_no_more_than_the_road_gives(sedan):
    ahead = {"speed": 20, "spacing": 1.0, "curvature": np.where(np.arange(200) > 80, 0.01, 0.0)}
    icy = changed("sedan", vehicle={"friction": 0.15})
    assert "plans assume 1.03" in icy.warnings[0] and not sedan.model.warnings
    for result in (
        Certifier(icy).certify(CALM, **ahead),
        sedan.certify(CALM, friction=0.15, **ahead),
    ):
        assert np.diff(result.speeds).min() == pytest.approx(-0.7 * 0.15 * G * 0.05)


def test_braking_takes_its_share_of_the_grip(sedan):
    def braked(deceleration, lateral):
        speeds = 28 - deceleration * 0.05 * np.arange(110)
        return cornering(sedan, 28, lateral / 28**2, speeds=speeds)

    held, braking = braked(0, 5), braked(5, 5)
    assert held.lower > 0.9 and braking.status == "infeasible"
    assert braked(5, 0).lower > 1
    # With no plan, a car that is already in a hard bend is not assumed to brake itself out of it.
    assert cornering(sedan, 28, 5.5 / 28**2, speeds=None).lower > 0.5


def test_a_tall_vehicle_keeps_its_share_of_the_rollover_limit():
    lorry = {"vehicle": {"mass": 18000, "wheelbase": 5, "width": 2.5, "speed_range": [14, 16]}}
    assert cornering(Certifier(load_model(lorry)), 15, 0.49 * G / 15**2).lower > 1
    lorry["vehicle"]["rollover_acceleration"] = 4.0
    tall = Certifier(load_model(lorry))
    over = cornering(tall, 15, 2.85 / 15**2)
    assert (over.status, over.binding.limit) == ("infeasible", "rollover")
    assert cornering(tall, 15, 2.7 / 15**2).status == "certified"
    assert cornering(tall, 15, 2.7 / 15**2, friction=0.35).binding.limit.endswith("tyres")


def test_every_plan_passes_the_gate_unchanged():
    gate = {"max_lateral_jerk": 7.0, "max_lateral_acceleration": 2.0}
    certifier = Certifier(changed("sedan", steering=gate), tolerance=0)
    state, inputs = [0.0, 0.02, 0, 0], {"speed": 20, "steering_angle": 0.0}
    result = certifier.certify(state, commands=[0.0, 0.5], **inputs)
    step = 7.0 * 2.8 / 20**2 * 0.05
    assert result.lp_state[-1] == pytest.approx(step)
    commands = np.append(step, np.tan(result.plan[1]))
    assert np.abs(np.diff(commands)).max() == pytest.approx(step)
    assert np.abs(commands).max() <= 2.0 * 2.8 / 20**2
    assert cornering(certifier, 20, 1.9 / 20**2).binding.limit == "steering lock"


def test_a_bank_helps_in_its_own_bend_and_costs_in_the_other(sedan):
    into, level, away = (cornering(sedan, 20, 5.5 / 400, bank=[b]) for b in (-0.1, 0.0, 0.1))
    assert into.lower > level.lower + 1 and level.lower > 0 and away.status == "infeasible"
    states = cornering(sedan, 20, 0.0, bank=[0.1]).plan[0]
    assert np.abs(states[:, 0]).max() < 0.5


def test_the_positions_error_narrows_the_lane(sedan):
    state = [0.3, 0.02, 0, 0]
    unsure = sedan.certify(state, speed=20, position_error=0.2).lower
    narrow = sedan.certify(state, speed=20, left_edge=[1.55], right_edge=[1.55]).lower
    assert 0 < unsure == pytest.approx(narrow) and narrow < sedan.certify(state, speed=20).lower


def test_friction_at_run_time_is_that_of_a_model_with_the_same_gain(sedan):
    K = sedan.model.plant(20).K.tolist()
    document = sedan.model.document | {"feedback": {"K": K}}
    document["vehicle"] = document["vehicle"] | {"friction": 0.4, "speed_range": [19.99, 20]}
    wet = cornering(Certifier(load_model(document), tolerance=0), 20, 2 / 400).lower
    assert cornering(sedan, 20, 2 / 400, friction=0.4).lower == pytest.approx(wet, rel=0.1)
    assert wet < cornering(sedan, 20, 2 / 400).lower / 2


@pytest.mark.parametrize(
    ("inputs", "cause"),
    [
        ({"bank": [0, 5]}, r"bank\[1\] is 5; it must be in radians"),
        ({"bank": [math.nan]}, r"bank\[0\] is nan"),
        ({"friction": 0}, "friction must be above 0"),
        ({"friction": "wet"}, "friction must be above 0"),
        ({"position_error": -1}, "position_error must be"),
        ({"behind": [0, 1]}, "behind must be rows of three"),
        ({"behind": [[0, math.inf, 1]]}, r"behind\[1\] is inf"),
    ],
)
def test_bad_conditions_are_named(sedan, inputs, cause):
    with pytest.raises(InputError, match=cause):
        sedan.certify(CALM, speed=20, **inputs)


@pytest.mark.parametrize(
    ("section", "key", "value"),
    [
        ("vehicle", "front_overhang", -1),
        ("vehicle", "rear_overhang", 900),
        ("vehicle", "rollover_acceleration", 0),
        ("vehicle", "side_area", "large"),
        ("steering", "max_lateral_jerk", 0),
        ("steering", "max_lateral_acceleration", -5),
    ],
)
def test_a_bad_value_in_the_sheet_is_named(section, key, value):
    with pytest.raises(ModelError, match=f"{section}.{key}"):
        changed("sedan", **{section: {key: value}})


def test_a_known_bank_is_no_disturbance_and_conditions_change_with_no_gap(tmp_path):
    car, bank = load_model("sedan").bicycle, 0.1
    pull = G * math.sin(bank)
    slip, wheels = -car.slip_at_unit_acceleration[1] * pull, car.understeer * pull

    def drive(column):
        (path := tmp_path / "path.csv").write_text(f"x,y,{column}\n0,0,{bank}\n500,0,{bank}\n")
        supervisor, seen = Supervisor("sedan", path), []
        for i in range(40):
            if i == 30:
                supervisor.change(friction=0.3, position_error=0.1)
            motion = {"speed": 20, "lateral_velocity": 20 * slip, "yaw_rate": 0.0}
            seen.append(
                supervisor.observe(i / 20, 9 + i, 0, -slip, steering_angle=wheels, **motion)
            )
        assert all(outlook.certificate.status == "certified" for outlook in seen)
        assert seen[30].reserve_force < seen[29].reserve_force / 2
        return seen[29].certificate.depletion.projected[0] * 500

    assert drive("bank") == pytest.approx(0, abs=5)
    assert drive("other") == pytest.approx(-1575 * pull, abs=20)


def test_the_rear_is_judged_on_the_road_that_was_passed(tmp_path):
    """The bus moves over as soon as its centre of gravity has passed a narrow stretch."""
    rows = [f"{x},0,{1.45 if x <= 30 else 4},1.9" for x in np.arange(0, 120, 0.5)]
    (path := tmp_path / "path.csv").write_text("\n".join(["x,y,left_edge,right_edge", *rows]))
    supervisor = Supervisor("bus", path)
    for i in range(46):
        x = 22 + i / 4
        outlook = supervisor.observe(i / 20, x, 0.05 * max(x - 31, 0), 0.0, speed=5, yaw_rate=0.0)
    assert outlook.level == "critical" and "left lane edge now (left rear corner)" in outlook.cause
