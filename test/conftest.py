"""The environment of the whole test session, and the fixtures that any test may use."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]

# Set at import, before numpy or rclpy loads, and inherited by every process that a test starts.
os.environ.update(
    # The profile binds DDS to 127.0.0.1; any other discovery range would override it.
    RMW_IMPLEMENTATION="rmw_fastrtps_cpp",
    FASTRTPS_DEFAULT_PROFILES_FILE=str(ROOT / "config" / "loopback.xml"),
    FASTDDS_DEFAULT_PROFILES_FILE=str(ROOT / "config" / "loopback.xml"),  # from Kilted on
    ROS_AUTOMATIC_DISCOVERY_RANGE="SYSTEM_DEFAULT",
    # Without this, a value of the wrong type in a message field is corrupted silently.
    ROS_PYTHON_CHECK_FIELDS="1",
    # Not the user's own cache. Entries are tied to the sources, so this one may last.
    RESERVE_CERT_CACHE=str(ROOT / ".pytest_cache" / "reserve_cert_ros"),
    OPENBLAS_NUM_THREADS="1",
    OMP_NUM_THREADS="1",
    MKL_NUM_THREADS="1",
    # Child processes import the checkout and `support`, as pytest does, wherever they are started.
    PYTHONPATH=os.pathsep.join(
        filter(None, [str(ROOT), str(ROOT / "test"), os.environ.get("PYTHONPATH")])
    ),
)
for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", "ROS_LOCALHOST_ONLY"):
    os.environ.pop(name, None)


def pytest_collection_modifyitems(items):
    """Start with the bounds-checked run, which compiles kernels of its own.

    Meanwhile another worker compiles the ordinary ones, so that two workers do not both do that.
    """
    items.sort(key=lambda item: item.name != "test_no_index_leaves_its_array")


@pytest.fixture(scope="session")
def shared_data():
    """The folder of third-party logs and bags, which the repository may not hold."""
    folder = Path(os.environ.get("RESERVE_CERT_DATA") or ROOT.parent / "shared").resolve()
    if not (folder / "real").is_dir():
        pytest.skip(f"no third-party data in {folder}; set RESERVE_CERT_DATA to its folder")
    return folder


@pytest.fixture(scope="session")
def warm_cache():
    """Compile the kernels and build the shipped vehicle once, so that nodes start quickly."""
    from reserve_cert_ros.certify import Certifier
    from reserve_cert_ros.model import load_model

    Certifier(load_model("lateral_vehicle")).prepare(guard=True)


@pytest.fixture
def ros(tmp_path_factory, request):
    """A DDS domain of this test's own; see `support.ros`."""
    pytest.importorskip("rclpy", reason="ROS 2 is not installed")
    from support.ros import Ros, free_domain

    request.getfixturevalue("warm_cache")
    with free_domain() as domain:
        graph = Ros(domain, tmp_path_factory.mktemp("ros"))
        yield graph
        graph.close()
