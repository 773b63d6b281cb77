"""Where the shipped `config/`, `launch/` and `msg/` folders are, and the package's version."""

import re
from pathlib import Path

from reserve_cert_ros.errors import ReserveCertError


def share_dir() -> Path:
    """Return the checkout, or `<prefix>/share/reserve_cert_ros` of a pip or colcon install."""
    package = Path(__file__).resolve().parent
    installed = (prefix / "share" / "reserve_cert_ros" for prefix in package.parents)
    for folder in (package.parent, *installed):
        if (folder / "config" / "lateral_vehicle.yaml").is_file():
            return folder
    raise ReserveCertError(
        f"{package}: the shipped config folder is missing; reinstall the package"
    )


def version() -> str:
    """Return the version in `package.xml`, or from pip, whose plain install has no such file."""
    manifest = share_dir() / "package.xml"
    if manifest.is_file():
        return str(re.findall("<version>(.*)</version>", manifest.read_text(encoding="utf-8"))[0])
    from importlib import metadata  # slow to import

    return metadata.version("reserve_cert_ros")
