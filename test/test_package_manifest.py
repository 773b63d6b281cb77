"""package.xml and requirements/ name what the code imports and what the launch files start."""

import ast
import re
import sys
import xml.etree.ElementTree as ET
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
ROSDEP_KEYS = {"PIL": "python3-pil", "rosbags": "python3-rosbags-pip"}
PIP_NAMES = {"backports": "backports.zstd", "PIL": "pillow", "yaml": "pyyaml"}
ONLY_FROM_PIP = {"backports", "highspy", "lz4"}
BROUGHT_BY_OTHERS = {"compression", "llvmlite"}  # by Python 3.14 and by numba
# In the extras.
OPTIONAL = {"daqp", "matplotlib", "pyarrow", "PyQt5", "threadpoolctl", "vehiclemodels"}


def run_dependencies():
    manifest = ET.parse(ROOT / "package.xml")
    return {entry.text for tag in ("depend", "exec_depend") for entry in manifest.iter(tag)}


def imported():
    names = set()
    for path in [*(ROOT / "reserve_cert_ros").rglob("*.py"), *(ROOT / "launch").glob("*.py")]:
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                names.update(alias.name.split(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                names.add(node.module.split(".")[0])
    return names - sys.stdlib_module_names - BROUGHT_BY_OTHERS - OPTIONAL - {"reserve_cert_ros"}


def test_every_import_is_a_ros_package_or_comes_from_both_pip_and_rosdep():
    declared = run_dependencies()
    libraries = imported() - declared
    text = (ROOT / "requirements" / "library.txt").read_text()
    from_pip = set(re.findall(r"^[\w.-]+", text, re.MULTILINE))
    assert {PIP_NAMES.get(name, name) for name in libraries} == from_pip
    keys = {ROSDEP_KEYS.get(name, f"python3-{name}") for name in libraries - ONLY_FROM_PIP}
    assert keys <= declared


def test_every_started_package_and_rqt_plugin_is_declared():
    files = "".join(path.read_text() for path in (ROOT / "launch").glob("*.py"))
    perspective = (ROOT / "config" / "viewers" / "reserve.perspective").read_text()
    started = set(re.findall(r'package="(\w+)"', files)) - {"reserve_cert_ros"}
    plugins = set(re.findall(r"(rqt_[a-z_]+)/", perspective))
    assert started and plugins and started | plugins <= run_dependencies()
