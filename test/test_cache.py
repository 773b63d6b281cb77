"""A damaged, foreign or unwritable cache changes no result."""

import base64
import json
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

from reserve_cert_ros.certify.kernel._numba.cache import entry_point
from reserve_cert_ros.model import load_model
from reserve_cert_ros.model.vehicle import Vehicle
from reserve_cert_ros.reserve import build
from reserve_cert_ros.resources import share_dir


def triple(value):
    return 3 * value


class Touch:
    """Unpickling this creates a file."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (str(self.path), "w")


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("RESERVE_CERT_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def tail():
    return build.build_problem(load_model("double_integrator")).tail.tolist()


def loaded_from_cache():
    compiled = entry_point(triple, (numba.int64,))
    assert compiled(2) == 6
    return bool(compiled.stats.cache_hits)


def test_a_second_build_solves_nothing(cache, monkeypatch):
    first = tail()
    monkeypatch.delattr(build, "tail_lengths")
    assert tail() == first
    assert [loaded_from_cache(), loaded_from_cache()] == [False, True]


def test_a_vehicles_gain_is_designed_once_and_serves_no_other(cache, monkeypatch):
    first = load_model("sedan").plant(20.0).K
    assert not np.array_equal(load_model("van").plant(20.0).K, first)
    monkeypatch.delattr(Vehicle, "designed_gain")
    assert np.array_equal(load_model("sedan").plant(20.0).K, first)


@pytest.mark.parametrize(
    "damage",
    [
        lambda b: b[: len(b) // 2],
        lambda b: b"",
        lambda b: b"[1]",
        lambda b: b.replace(b"18", b"12"),
    ],
    ids=["cut", "empty", "other", "edited"],
)
def test_a_damaged_entry_is_rebuilt(cache, damage):
    first = tail()
    (entry,) = cache.rglob("*.json")
    sound = entry.read_bytes()
    entry.write_bytes(damage(sound))
    assert entry.read_bytes() != sound
    assert tail() == first and entry.read_bytes() == sound


def test_an_altered_kernel_entry_is_never_unpickled(cache, tmp_path):
    loaded_from_cache()
    (entry,) = cache.rglob("*.json")
    stored = json.loads(entry.read_text())
    planted = base64.b64encode(pickle.dumps(Touch(tmp_path / "ran"))).decode()
    stored["content"]["files"] = dict.fromkeys(stored["content"]["files"], planted)
    entry.write_text(json.dumps(stored))
    assert not loaded_from_cache() and not (tmp_path / "ran").exists()


def test_a_kernel_entry_that_others_could_have_written_is_not_used(cache):
    loaded_from_cache()
    next(cache.rglob("*.json")).chmod(0o666)
    assert not loaded_from_cache()


def test_a_cache_that_cannot_be_written_is_done_without(cache):
    cache.write_text("a file, where the folder should be")
    assert max(tail()) == 18 and not loaded_from_cache()


def test_what_other_sources_left_in_the_cache_is_not_used(cache, tmp_path):
    """A copy of the package that drops a tail row must neither read our entry nor spoil it."""
    sound = tail()
    package = Path(build.__file__).parents[1]
    shutil.copytree(package, tmp_path / package.name, ignore=shutil.ignore_patterns("*.pyc"))
    shutil.copytree(share_dir() / "config", tmp_path / "config")
    terminal = tmp_path / package.name / "reserve" / "tube.py"
    terminal.write_text(terminal.read_text().replace("= step + 1", "= step"))
    script = f"""import sys; sys.path.insert(0, {str(tmp_path)!r})
from reserve_cert_ros.model import load_model
from reserve_cert_ros.reserve.build import build_problem
print(build_problem(load_model("double_integrator")).tail.max())"""
    assert int(subprocess.check_output([sys.executable, "-c", script])) == max(sound) - 1
    assert tail() == sound
