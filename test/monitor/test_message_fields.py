"""Reports and samples as message fields, through real CDR."""

import math

import numpy as np
import pytest

from reserve_cert_ros.certify.policy.decision import GuardStatus
from reserve_cert_ros.errors import InputError
from reserve_cert_ros.io.bags import MessageTypes
from reserve_cert_ros.model import load_model
from reserve_cert_ros.monitor.messages import inputs, outputs, topics
from reserve_cert_ros.monitor.monitor import Monitor
from reserve_cert_ros.monitor.result import ReserveStatus
from reserve_cert_ros.monitor.samples import CommandSample, DisturbanceSample, SourceStatus
from reserve_cert_ros.monitor.settings import MonitorSettings
from support.cycles import INFEASIBLE, NEAR_THE_EDGE, START, STEP, estimate, state

MODEL = load_model("lateral_vehicle")
TYPES = MessageTypes()
OUTPUTS = {
    topics.RESERVE: outputs.reserve_fields,
    topics.DEPLETION: outputs.depletion_fields,
    topics.REPAIR: outputs.repair_fields,
    topics.GUARD: outputs.guard_fields,
}


def sent(topic, fields):
    codec = TYPES.codec(topic.type)
    return codec.decode(codec.encode(fields))


@pytest.mark.parametrize(
    ("codes", "topic"),
    [(ReserveStatus, topics.RESERVE), (GuardStatus, topics.GUARD), (SourceStatus, topics.STATE)],
)
def test_the_codes_are_the_messages_constants(codes, topic):
    assert all(getattr(sent(topic, {}), code.name) == code for code in codes)


@pytest.mark.parametrize("values", [NEAR_THE_EDGE, INFEASIBLE, (math.nan, 0, 0, 0)])
@pytest.mark.parametrize("number", [0.0, 12_000.0, math.inf])
def test_every_output_value_is_plain_and_finite(values, number):
    monitor, now = Monitor(MODEL, MonitorSettings(guard=True), timed=False), START + STEP
    monitor.step(state(START))
    report = monitor.step(state(now, values), estimate(now, number), CommandSample(now, number))
    for topic, fields_of in OUTPUTS.items():
        fields = fields_of(report)
        assert inputs.nanoseconds(sent(topic, fields).state_stamp) == now
        assert {type(v) for v in fields.values()} <= {dict, str, int, float, bool, np.ndarray}
        assert all(np.isfinite(v).all() for v in fields.values() if type(v) in (float, np.ndarray))
    reserve = sent(topics.RESERVE, outputs.reserve_fields(report))
    stop = report.certificate.stop.name if report.certificate else "NONE"
    assert reserve.stop_reason == getattr(reserve, f"STOP_{stop}")


def test_a_tables_curvature_survives_the_message_bit_for_bit():
    curvature = np.random.default_rng(0).uniform(-0.003, 0.003, 40)
    fields = inputs.state_fields(state(START, speed=17.31, curvature=curvature), MODEL)
    sample = inputs.state_sample(sent(topics.STATE, fields), MODEL)
    report = Monitor(MODEL, timed=False).step(sample)
    assert np.array_equal(report.certificate.curvature, curvature)


def test_another_plant_uses_the_arrays():
    model = load_model("double_integrator")
    monitor, w = Monitor(model, timed=False), np.full(len(model.disturbance_units), 1e-3)
    for now in (START, START + STEP):
        measured = sent(topics.STATE, inputs.state_fields(state(now, (0.5, -0.1)), model))
        wind = sent(topics.DISTURBANCE, inputs.disturbance_fields(DisturbanceSample(now, w), model))
        report = monitor.step(
            inputs.state_sample(measured, model), inputs.disturbance_sample(wind, model)
        )
    assert report.certificate.state.tolist() == [0.5, -0.1] and report.depletion.in_set
    assert len(outputs.repair_fields(report)["plan_states"]) == 2 * (model.horizon + 1)


def test_a_bicycle_state_given_in_the_array_is_not_taken_for_zero():
    message = sent(topics.STATE, {"header": {"stamp": START}, "speed": 15.0, "state": INFEASIBLE})
    report = Monitor(MODEL, timed=False).step(inputs.state_sample(message, MODEL))
    assert report.status is ReserveStatus.INVALID_INPUT and "must be empty" in report.cause


def test_the_settings_message_gives_back_the_model_and_the_settings():
    settings = MonitorSettings(budget=1e-5, guard=True, step_limit=7).resolved(MODEL)
    fields = outputs.settings_fields(MODEL, settings, START)
    model, read = inputs.read_settings(sent(topics.SETTINGS, fields), "bag")
    assert (model.id, read) == (MODEL.id, settings)
    with pytest.raises(InputError, match="newer version"):
        inputs.read_settings(sent(topics.SETTINGS, fields | {"format_version": 4}), "bag")
