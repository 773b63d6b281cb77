"""The pip route. colcon reads package.xml and CMakeLists.txt and never runs this file.

Where the ROS wheels exist, it runs the same CMakeLists.txt against them and packs what that
installs. Elsewhere, or with RESERVE_CERT_NO_ROS=1, it builds a pure wheel with no CMake.
"""

import os
import platform
import shutil
import subprocess
import sys
import sysconfig
import xml.etree.ElementTree as ET
from importlib.metadata import distribution
from pathlib import Path
from tempfile import TemporaryDirectory

from packaging.markers import Marker
from packaging.version import Version
from setuptools import Extension, find_namespace_packages, setup
from setuptools.command.build_ext import build_ext

NAME = "reserve_cert_ros"
ROS_WHEELS_MARKER = (
    'sys_platform == "linux" and platform_machine == "x86_64" '
    'and platform_python_implementation == "CPython" and python_version < "3.15"'
)
ROS_WHEELS_GLIBC = Version("2.28")
# Shell text for the executables in lib/. A wheel cannot know its interpreter until it is installed.
PYTHON_OF_PREFIX = '$(dirname -- "$(realpath -- "$0")")/../../bin/python3'


def requirements(name: str) -> list[str]:
    lines = Path("requirements", f"{name}.txt").read_text(encoding="utf-8").splitlines()
    return [line for line in lines if line and not line.startswith("#")]


def files_under(folder: Path) -> list[Path]:
    found = sorted(folder.rglob("*"))
    return [path for path in found if path.is_file() and "__pycache__" not in path.parts]


def builds_ros() -> bool:
    """Whether the ROS wheels exist for this interpreter and the user wants them."""
    if os.environ.get("RESERVE_CERT_NO_ROS", "") not in ("", "0"):
        return False
    if not Marker(ROS_WHEELS_MARKER).evaluate() or sysconfig.get_config_var("Py_GIL_DISABLED"):
        return False
    libc, version = platform.libc_ver()
    return libc == "glibc" and Version(version) >= ROS_WHEELS_GLIBC


def require_toolchain() -> None:
    """Name what is missing, before CMake buries it in its own output."""
    missing = [
        f"a {language} compiler"
        for language, variable, default in (("C", "CC", "cc"), ("C++", "CXX", "c++"))
        if not shutil.which((os.environ.get(variable) or default).split()[0])
    ]
    if not Path(sysconfig.get_path("include"), "Python.h").is_file():
        missing.append("the Python headers")
    if missing:
        sys.exit(
            f"{NAME}: compiling the ROS messages needs {' and '.join(missing)}.\n"
            "On Debian or Ubuntu: sudo apt install build-essential python3-dev\n"
            "For the library and the offline commands alone, set RESERVE_CERT_NO_ROS=1."
        )


class CMakeBuild(build_ext):
    """Install with CMake into a staging folder, and hand its contents to the wheel."""

    def run(self) -> None:
        if self.editable_mode:
            sys.exit(f"{NAME}: an editable install cannot hold the messages; use `make venv`.")
        require_toolchain()
        stage = Path(self.build_temp, "stage")
        shutil.rmtree(stage, ignore_errors=True)
        self.install_to(stage)
        package = Path(self.build_lib, NAME)
        shutil.rmtree(package, ignore_errors=True)
        unwanted = shutil.ignore_patterns("__pycache__", "*.c")
        shutil.copytree(stage / "python" / NAME, package, ignore=unwanted)
        # lib/ and share/ go to the environment's prefix, where the ROS wheels keep theirs.
        self.distribution.data_files = [
            (str(path.parent.relative_to(stage)), [str(path)])
            for top in ("lib", "share")
            for path in files_under(stage / top)
        ]

    @staticmethod
    def install_to(stage: Path) -> None:
        # Under build isolation the ROS wheels are in pip's temporary prefix, not in sys.prefix.
        site_packages = Path(str(distribution("ros-rosidl-cmake").locate_file("")))
        ros = str(site_packages.resolve().parents[2])
        env = dict(os.environ, AMENT_PREFIX_PATH=ros, CMAKE_PREFIX_PATH=ros)
        settings = {
            "BUILD_TESTING": "OFF",
            "CMAKE_BUILD_TYPE": "Release",
            "CMAKE_INSTALL_PREFIX": stage.resolve(),
            "CMAKE_UNITY_BUILD": "ON",  # the generated files are small, and their headers large
            "CMAKE_UNITY_BUILD_BATCH_SIZE": "0",
            "Python3_EXECUTABLE": sys.executable,
            "PYTHON_INSTALL_DIR": "python",
            "RUNTIME_PYTHON": PYTHON_OF_PREFIX,
        }
        defines = [f"-D{name}={value}" for name, value in settings.items()]
        with TemporaryDirectory() as build:  # a kept CMake cache would name a deleted prefix
            for arguments in (
                ["-S", ".", "-B", build, "-G", "Ninja", "-Wno-dev", *defines],
                ["--build", build],
                ["--install", build],
            ):
                subprocess.run(["cmake", *arguments], env=env, check=True)


def with_ros() -> dict[str, object]:
    ros = [f"{wheel}; {ROS_WHEELS_MARKER}" for wheel in requirements("ros")]
    return {
        "setup_requires": requirements("ros-build"),
        "install_requires": requirements("library") + ros,
        "packages": [],
        "ext_modules": [Extension(NAME, [])],
        "cmdclass": {"build_ext": CMakeBuild},
    }


def without_ros() -> dict[str, object]:
    return {
        "install_requires": requirements("library"),
        "packages": find_namespace_packages(include=[NAME, f"{NAME}.*"]),
        "include_package_data": True,
        "data_files": [
            (f"share/{NAME}/{path.parent.as_posix()}", [path.as_posix()])
            for folder in ("config", "launch", "msg")
            for path in files_under(Path(folder))
        ],
    }


setup(
    version=ET.parse("package.xml").findtext("version"),
    **(with_ros() if builds_ros() else without_ros()),
)
