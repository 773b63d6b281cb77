"""Model files as people write and save them."""

import numpy as np
import pytest

from reserve_cert_ros.errors import ModelError
from reserve_cert_ros.model import load_model
from reserve_cert_ros.model.files import parse_model
from reserve_cert_ros.resources import share_dir
from support.plants import MODEL_OF_TABLE, content_of

TEXT = (share_dir() / "config" / "lateral_vehicle.yaml").read_text()


def test_lqr_gives_the_papers_gains():
    vehicle = load_model("lateral_vehicle").plant().K
    assert vehicle[0] == pytest.approx([-0.5825, -2.7888, -0.0822, -0.1529], abs=5e-5)
    integrator = load_model(content_of("double_integrator", feedback={"Q": [10, 2], "R": 1}))
    assert integrator.plant().K[0] == pytest.approx([-2.738, -2.641], abs=5e-4)


@pytest.mark.parametrize(
    "saved",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-be"),
        TEXT.replace("\n", "\r\n").encode(),
        ("# Fahrzeugmodell, Gr\xf6\xdfe\n\n" + TEXT).encode("cp1252"),
        TEXT.replace("80000.0", "8e4").replace("0.05", "5e-2").encode(),
        TEXT.replace("mass:", "Mass:").replace("Q:", "q:").replace("bicycle:", "BICYCLE:").encode(),
        TEXT.replace(": ", ":\t").replace("horizon:\t40", "horizon: 040").encode(),
        TEXT.replace("stiffness: 80000.0  #", "stiffness: &c 80000.0  #")
        .replace("ss: 80000.0", "ss: *c")
        .encode(),
    ],
)
def test_a_file_saved_another_way_is_the_same_model(tmp_path, saved):
    (tmp_path / "car.yaml").write_bytes(saved)
    assert load_model(tmp_path / "car.yaml").id == load_model("lateral_vehicle").id


@pytest.mark.parametrize("source", sorted({*MODEL_OF_TABLE.values(), "f1tenth"}))
def test_a_model_survives_its_own_yaml(source):
    model = load_model(source, horizon=7)
    again = parse_model(model.to_yaml(), "bag")
    assert (again.id, again.name, again.horizon) == (model.id, model.name, 7)
    assert again.id != load_model(source).id
    np.testing.assert_array_equal(again.limits.F, model.limits.F)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("mass:", "masss:", "line 9: bicycle.masss: unknown key; did you mean 'mass'"),
        ("  mass: 1575.0\n", "", "bicycle.mass: is missing"),
        ("horizon: 40", "horizon: 40\nhorizon: 20", "line 5: duplicate key 'horizon'"),
        ("horizon: 40", "horizon: 40\nHorizon: 20", "duplicate key"),
        ("horizon: 40", "horizon: 40.5", "whole number"),
        ("horizon: 40", "horizon: 100000", "1 to 1000"),
        ("1575.0", "1575,0", "has a comma"),
        ("1575.0", "-1575", "above zero"),
        ("1575.0", ".nan", "expected a number"),
        ("1575.0", ".inf", "finite"),
        ("1575.0", "", "has no value"),
        ("[-0.18]", "[-0,18]", "expected 1 numbers, found 2.*decimals with a point"),
        ("  mass", "\tmass", "line 9: .*not tabs"),
        ("[3.0, 40.0]", "[3.0, 40.0", "line 8: not valid YAML"),
        ("[3.0, 40.0]", "[0.0, 40.0]", "0 < low"),
        ("[3.0, 40.0]", "[20.0, 40.0]", "speed 15 is outside"),
        ("speed_step: 0.5", "speed_step: 1e-6", "more than 1000 speeds"),
        ("R: [50.0]", "R: [0]", "positive definite"),
        ("bicycle:", "dynamics: {}\nbicycle:", "exactly one"),
        ("1575.0", "!!python/object/apply:os.getpid []", "expected a number"),
    ],
)
def test_a_mistake_is_named_with_its_place(old, new, cause):
    assert old in TEXT
    with pytest.raises(ModelError, match=f"^car.yaml.*{cause}"):
        parse_model(TEXT.replace(old, new), "car.yaml")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("- 1", "expected a mapping"),
        ("\x00\x01", "not a text file"),
        ("#" * 300_000, "at most 256,000 characters"),
        ("[" * 5000, "nested too deeply"),
        ("a: &a [*a]", "nested too deeply"),
        (
            "a0: &a0 1\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i},' * 99}]\n" for i in range(6)),
            "more than 100,000 values",
        ),
    ],
    ids=["empty", "list", "binary", "long", "deep", "cyclic", "aliases"],
)
def test_what_is_no_model_is_refused(text, cause):
    with pytest.raises(ModelError, match=cause):
        parse_model(text, "car.yaml")


def test_an_unknown_name_lists_the_shipped_models():
    with pytest.raises(ModelError, match=r"no such file.*double_integrator.*lateral_vehicle"):
        load_model("lateral_vehicel")


def test_the_nearest_grid_speed_serves():
    model = load_model("lateral_vehicle")
    assert [model.model_speed(v) for v in (None, 3, 15.24, 15.26, 40)] == [15, 3, 15, 15.5, 40]
