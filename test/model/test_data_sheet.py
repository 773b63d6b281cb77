"""The schema of a `vehicle` file, and Autoware's parameter files as part of one."""

import pytest

from reserve_cert_ros.errors import ModelError
from reserve_cert_ros.model import load_model
from reserve_cert_ros.model.files import parse_model
from reserve_cert_ros.model.units import UNITS, flattened

CAR = {"mass": 2000, "wheelbase": 3.0, "width": 1.8, "speed_range": [3, 30]}
INFO = """/**:
  ros__parameters:
    wheel_base: 2.5
    wheel_tread: 1.5
    left_overhang: 0.1
    right_overhang: 0.15
    max_steer_angle: 0.6  # [rad]
"""
SIMULATOR = """/**:
  ros__parameters:
    add_measurement_noise: true
    steer_rate_lim: 5.0
    steer_time_delay: 0.2
    steer_time_constant: 0.3
    add_measurement_noise: false
"""


def test_four_numbers_are_enough_and_the_rest_is_marked_as_assumed():
    model = load_model({"vehicle": CAR})
    values = dict(flattened(model.document))
    assert set(model.vehicle.assumed) == values.keys() - {"name", *(f"vehicle.{k}" for k in CAR)}
    assert values.keys() - UNITS.keys() == {"name"}  # else `check` and `fit` would drop a key
    weight = 2000 * 9.81
    expected = {
        "vehicle.front_axle_distance": 1.35,
        "vehicle.yaw_inertia": 2000 * 1.35 * 1.65,
        "vehicle.front_cornering_stiffness": 10 * 0.55 * weight,
        "vehicle.rear_cornering_stiffness": 12 * 0.45 * weight,
        "vehicle.disturbance_force": 0.03 * weight,
        "vehicle.disturbance_moment": 0.03 * weight * 0.6,
        "steering.max_rate": 0.4,
        "lane.width": 3.5,
        "lane.margin": 0.15,
        "calibration.steering_gain": 1,
        "sample_time": 0.05,
    }
    assert {key: values[key] for key in expected} == pytest.approx(expected, rel=5e-3)


def test_a_model_car_gets_a_servo_and_a_shorter_step():
    small = {"mass": 3, "wheelbase": 0.3, "width": 0.27, "speed_range": [1, 8]}
    vehicle = load_model({"vehicle": small}).vehicle
    assert (vehicle.steering.max_rate, vehicle.sample_time) == (3.2, 0.02)
    assert vehicle.lane_width == pytest.approx(0.525)


@pytest.mark.parametrize(("delay", "steps"), [(0, 0), (0.15, 3), (0.151, 4)])
def test_the_delay_is_rounded_up_to_whole_steps(delay, steps):
    assert load_model({"vehicle": CAR, "steering": {"delay": delay}}).vehicle.delay_steps == steps


@pytest.mark.parametrize(
    "source", ["sedan", "f1tenth_vehicle", {"vehicle": CAR, "calibration": {"yaw_offset": -1e-5}}]
)
def test_to_yaml_gives_the_same_vehicle_with_nothing_left_to_defaults(source):
    model = load_model(source)
    again = parse_model(model.to_yaml(), "again")
    assert (again.id, again.name, again.vehicle.assumed) == (model.id, model.name, ())
    assert again.vehicle.calibration == model.vehicle.calibration
    assert (again.plant().K == model.plant().K).all()


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"vehicle": {"mass": 1500}}, "vehicle.wheelbase: is missing"),
        ({"vehicle": CAR | {"wheel_base": 3}}, "did you mean 'wheelbase'"),
        ({"vehicle": CAR | {"front_axle_distance": 3}}, "must be less than the wheelbase"),
        ({"vehicle": CAR | {"speed_range": [0, 30]}}, "does not hold at standstill"),
        ({"lane": {"width": 2}}, "leaves no room for a car of 1.8 m"),
        ({"steering": {"delay": 1.2}}, "steering.delay: is 24 steps"),
        ({"steering": {"lag": -0.1}}, "steering.lag: must be from 0 to 5 s"),
        ({"calibration": {"steering_gain": -1}}, "must be above zero"),
        ({"horizon": 201}, "at most 200"),
        ({"constraints": {}}, "constraints: unknown key"),
    ],
)
def test_a_bad_sheet_is_refused_with_its_cause(changes, cause):
    with pytest.raises(ModelError, match=cause):
        load_model({"vehicle": CAR} | changes)


@pytest.fixture
def sheet(tmp_path):
    (tmp_path / "info.yaml").write_text(INFO)
    (tmp_path / "simulator.yaml").write_text(SIMULATOR)
    (tmp_path / "car.yaml").write_text(
        "autoware: [info.yaml, simulator.yaml]\n"
        "vehicle: {mass: 1500, speed_range: [2, 20]}\nSteering: {Lag: 0.25}\n"
    )
    return tmp_path / "car.yaml"


def test_autowares_files_fill_in_what_the_sheet_leaves_out(sheet):
    model = load_model(sheet)
    vehicle, steering = model.vehicle, model.vehicle.steering
    assert (vehicle.wheelbase, vehicle.width) == pytest.approx((2.5, 1.75))
    assert (steering.max_angle, steering.delay, steering.lag) == (0.6, 0.2, 0.25)
    assert "steering.max_rate" in vehicle.assumed and "steering.delay" not in vehicle.assumed
    assert parse_model(model.to_yaml(), "a bag").id == model.id


@pytest.mark.parametrize("ending", ["", "_for_steer_cmd"])
def test_the_least_of_a_gates_limits_counts_and_the_stock_ones_without_its_file(sheet, ending):
    assert load_model(sheet).vehicle.gate == (6.0, 4.0)
    limits = {f"lat_jerk_lim{ending}": [5.0, 3.0, 4.0], f"lat_acc_lim{ending}": [2.5, 3.5]}
    sheet.with_name("gate.yaml").write_text(str({"/**": {"ros__parameters": {"nominal": limits}}}))
    sheet.write_text(sheet.read_text().replace("info.yaml", "info.yaml, gate.yaml"))
    assert load_model(sheet).vehicle.gate == (3.0, 2.5)


def test_a_model_from_a_bag_cannot_open_files(sheet):
    with pytest.raises(ModelError, match="autoware: unknown key"):
        parse_model(sheet.read_text(), str(sheet))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (None, "info.yaml: cannot be read"),
        ("a: 1", "neither a vehicle_info nor a simulator_model"),
        (INFO.replace("2.5", "2,5"), "info.yaml, line 3: wheel_base: '2,5' has a comma"),
        (INFO.replace("left_", "front_"), "left_overhang: is missing"),
    ],
)
def test_a_bad_parameter_file_is_named(sheet, text, cause):
    info = sheet.with_name("info.yaml")
    info.unlink() if text is None else info.write_text(text)
    with pytest.raises(ModelError, match=f"car.yaml, line 1: autoware: .*{cause}"):
        load_model(sheet)


def test_a_parameter_file_given_as_the_model_is_told_where_it_belongs(sheet):
    with pytest.raises(ModelError, match=r"is a ROS parameter file.*autoware: "):
        load_model(sheet.with_name("info.yaml"))


@pytest.mark.parametrize(("width", "lane"), [(2.55, 3.75), (4.0, 5.6)])
def test_a_lorry_is_given_no_wider_lane_than_roads_have(width, lane):
    lorry = {"mass": 18000, "wheelbase": 6, "width": width, "speed_range": [2, 25]}
    assert load_model({"vehicle": lorry}).vehicle.lane_width == lane
