"""Where the shipped `config/`, `launch/` and `msg/` folders are."""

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
