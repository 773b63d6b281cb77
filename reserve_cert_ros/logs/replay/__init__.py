"""Logs through the live nodes' own monitor and bridge, with no ROS and no time budget.

    report = replay_to_report(bag, folder)       a bag of ours; returns folder / "report.html"
    summary = replay(log, folder, Options(model="lateral_vehicle", horizon=60))
    drives, failures = replay_many(logs, folder, options, jobs=2)

The folder gets `cycles.csv`, `summary.json` and `report.html`, all or none. Show the user
`summary["warnings"]`; the page has them too. Bad input raises `ReserveCertError`.
"""

from reserve_cert_ros.logs.replay.batch import replay_many
from reserve_cert_ros.logs.replay.folder import REPORT
from reserve_cert_ros.logs.replay.options import Options, parse_settings
from reserve_cert_ros.logs.replay.run import replay, replay_to_report

__all__ = ["REPORT", "Options", "parse_settings", "replay", "replay_many", "replay_to_report"]
