"""Slips of units are named, for every size of vehicle, and sound models are left in peace."""

import math
from copy import deepcopy

import pytest

from reserve_cert_ros.errors import ModelError
from reserve_cert_ros.model import load_model
from reserve_cert_ros.model.units import unit_warnings
from reserve_cert_ros.resources import share_dir

LORRY = {"mass": 18000, "wheelbase": 5.0, "width": 2.55, "speed_range": [2, 25]}
CARS = {
    "1:10": "f1tenth_vehicle",
    "kart": {"vehicle": {"mass": 160, "wheelbase": 1.05, "width": 1.4, "speed_range": [2, 30]}},
    "sedan": "sedan",
    "lorry": {"vehicle": LORRY},
}
STIFFNESSES = "vehicle.front_cornering_stiffness vehicle.rear_cornering_stiffness"
LENGTHS = "vehicle.wheelbase vehicle.width vehicle.front_axle_distance"


def slipped(source, keys, factor):
    content = deepcopy(load_model(source).document)
    for section, key in (key.split(".") for key in keys.split()):
        content[section][key] *= factor
    return content


@pytest.mark.parametrize("car", CARS)
@pytest.mark.parametrize(
    ("keys", "factor", "slip"),
    [
        ("vehicle.mass", 1e-3, "tonnes"),
        ("vehicle.mass", 1e3, "grams"),
        ("vehicle.wheelbase", 1e3, "millimetres"),
        (LENGTHS, 1e3, "millimetres"),
        ("vehicle.width", 1e2, "centimetres"),
        (STIFFNESSES, math.pi / 180, "N per degree"),
        (STIFFNESSES, 1e-3, "kN/rad"),
        ("vehicle.disturbance_force", 1e-3, "kN"),
        ("steering.max_angle", 180 / math.pi, "degrees"),
        ("steering.max_rate", 180 / math.pi, "degrees per second"),
        ("steering.delay steering.lag", 1e3, "milliseconds"),
    ],
)
def test_a_slip_is_named_with_its_keys(car, keys, factor, slip):
    (doubt,) = unit_warnings(slipped(CARS[car], keys, factor))
    blamed, _ = doubt.split(f" may be in {slip}, ")
    assert set(blamed.split()[::3]) == set(keys.split())


def test_sound_models_get_no_warning():
    for source in (*CARS.values(), *(share_dir() / "config").glob("*.yaml")):
        assert load_model(source).warnings == []


def test_two_slips_are_both_named_and_defaults_are_not_blamed():
    sheet = {"vehicle": LORRY | {"mass": 18, "speed_range": [10, 160]}}
    warnings = " ".join(load_model(sheet).warnings)
    assert "mass 18 may be in tonnes" in warnings and "160 may be in km/h" in warnings
    assert "stiffness" not in warnings


def test_a_bicycles_limit_in_degrees_is_doubted():
    content = deepcopy(load_model("lateral_vehicle").document)
    content["constraints"]["input"] = {"lower": [-30], "upper": [30]}
    (warning,) = load_model(content).warnings
    assert "steering_angle 30 may be in degrees, for 0.5236 rad" in warning


def test_what_no_slip_explains_is_still_doubted():
    (warning,) = load_model({"vehicle": LORRY | {"friction": 9}}).warnings
    assert "friction is 9, where vehicles have 0.05 to 3" in warning


def test_an_error_names_the_slip_behind_it():
    with pytest.raises(ModelError, match=r"leaves no room.*width 1800 may be in millimetres"):
        load_model(slipped("sedan", "vehicle.width", 1e3))
    unstable = slipped("lateral_vehicle", "bicycle.mass", 1e-3) | {"feedback": {"K": [[1] * 4]}}
    with pytest.raises(ModelError, match=r"does not stabilise.*may be in tonnes"):
        load_model(unstable)


def test_other_peoples_cars(shared_data):
    cases = shared_data / "cases" / "models"
    real = (shared_data / "real" / f"{n}.yaml" for n in ("av21", "av21_vehicle", "genesis_vehicle"))
    for path in (cases / "rav4.yaml", *real):
        assert load_model(path).warnings == []
    slips = {"axles_mm": "millimetres", "mass_t": "tonnes", "stiffness_per_deg": "N per degree"}
    for name, slip in slips.items():
        (warning,) = load_model(cases / f"{name}.yaml").warnings
        assert slip in warning


def test_feet_are_not_taken_for_a_car_of_thousands_of_tonnes():
    (doubt,) = unit_warnings({"vehicle": {"mass": 2300, "wheelbase": 9.9, "width": 6.2}})
    assert "may be in feet" in doubt
