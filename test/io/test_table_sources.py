"""Tables as loggers, converters and SLAM tools write them, and what is said about their gaps."""

import gzip
import math
import sys
from datetime import datetime

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy.spatial.transform import Rotation

from reserve_cert_ros.errors import InputError
from reserve_cert_ros.io.tables import (
    parse_columns,
    read_centre_line,
    read_poses,
    read_states,
    state_defaults,
)
from reserve_cert_ros.model import load_model
from reserve_cert_ros.offline.playlist import table_warnings

NOON = 1714564800 * 10**9  # 2024-05-01
STEP = 50_000_000
MODEL = load_model("lateral_vehicle")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "log"


def states(path, content=None, columns=None):
    if content is not None:
        path.write_text(content)
    warnings = []
    return list(read_states(path, ["a", "b"], columns or {}, warnings)), "\n".join(warnings)


def poses(path, content, *columns):
    path.write_text(content)
    warnings = []
    return list(read_poses(path, parse_columns(columns), warnings)), "\n".join(warnings)


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("time", "2024-05-01T12:00:00Z", "2024-05-01T12:00:00.05Z"),
        ("time (UTC)", "2024-05-01 12:00:00.000", "2024-05-01 12:00:00.050000000"),
        ("time", "2024-05-01T14:00:00+02:00", '"2024-05-01T06:30:00,05-0530"'),
        ("timestamp", "20240501T120000Z", "20240501T120000.05Z"),
        ("time", "1714564800", "1714564800.05"),
        ("time", "1714564800000", "1714564800050"),
        ("time", "1.7145648e15", "1714564800050000"),
        ("%time", "1714564800000000000", "1714564800050000000"),
        ("header.stamp.sec,header.stamp.nanosec", "1714564800,0", "1714564800,50000000"),
    ],
)
def test_times_in_any_form(path, header, first, second):
    rows, _ = states(path, f"{header},a,b\n{first},1,2\n{second},1,2\n")
    assert [row.stamp for row in rows] == [NOON, NOON + STEP]


def test_a_unit_may_come_with_the_column_flag(path):
    rows, _ = states(path, "t,a,b,u\n50,1,2,36\n", {"time": "t(ms)", "speed": "u[km/h]"})
    assert (rows[0].stamp, rows[0].speed) == (STEP, pytest.approx(10))


def test_a_state_table_with_rows_far_apart_doubts_its_unit(path):
    path.write_text(f"time,{','.join(MODEL.state_names)}\n0,0,0,0,0\n50,0,0,0,0\n")
    assert "the rows are 50 s apart" in table_warnings(path, MODEL, {})[0]


@pytest.mark.parametrize(
    "head",
    [
        '"Rate","20","Hz"\n\n{0}\n"ms","m","-","km/h","bar"\n\n',
        "{0}\n[ms],,,[km/h]\n",
        "# {0}\n# ms,m,,km/h,\n",
        "ms,m,,km/h,\n{0}\n",
    ],
)
def test_a_row_of_units(path, head):
    (row,), _ = states(path, head.format("time,a,b,speed,brake") + "50,1,2,36,0\n")
    assert (row.stamp, row.speed) == (STEP, pytest.approx(10))


def test_a_row_of_no_units(path):
    assert len(states(path, "a,b\n-,[-]\n1,2\n")[0]) == 1


def test_empty_cells_hold_a_recent_value_and_are_counted(path):
    path.write_text(
        "time,a,b,speed,curvature,lateral_force\n"
        "0.00,1,2,,,\n"  # no speed yet
        "0.01,,,20,0.1 0.2,500\n"
        "0.05,3,4,,,\n"
        "0.10,5,,,,\n"
        "0.50,6,7,21,,\n"
        "0.55,8,9,22,0.3,600\n"
        "0.60,8,9,22,,\n"
    )
    warnings = []
    rows = read_states(path, "ab", {}, warnings, state_defaults(MODEL, timed=True))
    assert [(list(r.state), r.speed, list(r.curvature), r.disturbance is None) for r in rows] == [
        ([3, 4], 20, [0.1, 0.2], False),
        ([5, 4], 20, [0.1, 0.2], True),
        ([6, 7], 21, [], True),
        ([8, 9], 22, [0.3], False),
        ([8, 9], 22, [0.3], True),
    ]
    for expected in (
        "2 of 7 rows (first at line 2) lack one of a, b, speed",
        "curvature is empty in 3 of 5 rows (first at line 4)",
        "no curvature in 1 of 5 rows (first at line 6), so there the road is taken as straight",
        "b is empty in 1 of 5 rows",
        "no lateral_force in 3 of 5 rows",
        "no yaw_moment column, so in all 5 rows it is taken as 0",
    ):
        assert expected in str(warnings)


def test_rows_with_no_time_lend_each_other_nothing(path):
    rows, warnings = states(path, "a,b,curvature\n1,2,0.1\n1,2,\n")
    assert rows[1].curvature.size == 0 and "no curvature in 1 of 2 rows" in warnings


def test_customary_names_are_taken_aloud_and_never_from_a_state(path):
    (row,), warnings = states(path, "a,b,vx,kappa\n1,2,30,0.5\n")
    assert (row.speed, list(row.curvature)) == (30, [0.5])
    assert "'vx' as speed, 'kappa' as curvature" in warnings
    assert states(path, columns={"speed": "vx", "curvature": "kappa"})[1] == ""
    assert next(read_states(path, ["a", "vx"])).speed is None


def test_the_plan_and_the_lane_reach_the_rows(path):
    names = "steering_command(deg),planned_speed,left_edge,right_edge"
    (row,), _ = states(path, f"a,b,{names}\n1,2,0 180,5 6 7,1.5,\n")
    assert list(row.steering_command) == [0, math.pi] and list(row.planned_speed) == [5, 6, 7]
    assert list(row.left_edge) == [1.5] and row.right_edge is None
    (row,), _ = poses(path, f"time,x,y,yaw,{names}\n0,0,0,0,180,5,1.5,2\n")
    assert (row.steering_command, row.planned_speed) == (math.pi, 5)
    assert (row.left_edge, row.right_edge, row.speed, row.yaw_rate) == (1.5, 2, None, None)


@pytest.mark.parametrize("end", ["3", "3\n", "3,-", "3,4e-", '3,"4', "3\0\0\0"])
def test_a_cut_last_line_is_left_out(path, end):
    rows, warnings = states(path, f"a,b\n1,2\n{end}")
    assert len(rows) == 1 and "line 3, the last, is cut short" in warnings


@pytest.mark.parametrize(("end", "doubted"), [("0.2", True), ("0.2\n", False), ("0.27", False)])
def test_a_last_number_that_may_be_cut_is_doubted(path, end, doubted):
    rows, warnings = states(path, f"a,b\n1,0.25\n3,{end}")
    assert len(rows) == 2 and ("may be cut" in warnings) == doubted


def test_gzip_whole_and_cut(path):
    text = "a;b\n" + "".join(f"{i};{i * i},5\n" for i in range(5000))
    data = gzip.compress(text.encode("utf-16"))
    path.write_bytes(data)
    assert len(states(path)[0]) == 5000
    path.write_bytes(data[: len(data) // 2])
    rows, warnings = states(path)
    assert 1000 < len(rows) < 5000 and "cut short" in warnings
    assert all(row.state[1] == row.state[0] ** 2 + 0.5 for row in rows)


def test_a_workbook_is_read_from_the_sheet_that_has_the_columns(path):
    book = openpyxl.Workbook()
    book.active.append(["Notes", "wet"])
    sheet = book.create_sheet("Drive")
    noon = datetime(2024, 5, 1, 12, 0, 0, 50_000)
    for row in (["Run 3"], ["time", "a", "b", "note"], [noon, 1.234, 2, 'a\t"b'], [noon, 3, 4]):
        sheet.append(row)
    book.save(path)
    rows, warnings = states(path)
    assert [(r.line, r.stamp, *r.state) for r in rows] == [
        (3, NOON + STEP, 1.234, 2),
        (4, NOON + STEP, 3, 4),
    ]
    assert "only 'Drive' is read" in warnings


def test_parquet_with_timestamps_lists_and_structs_and_without_its_library(path, monkeypatch):
    time = pa.array([NOON + 1], pa.timestamp("ns", tz="UTC"))
    columns = {"time": time, "a": [1.5], "s": [{"b": 2}], "curvature": [[0.1, 0.2]]}
    pq.write_table(pa.table(columns), path)
    (row,), _ = states(path, columns={"b": "s.b"})
    assert (row.stamp, *row.state, *row.curvature) == (NOON + 1, 1.5, 2, 0.1, 0.2)
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InputError, match="pip install pyarrow"):
        states(path)


def test_a_plotjuggler_export_is_read_from_its_odometry(path):
    pose = [f"/odom/pose/pose/{f}" for f in ("position/x", "position/y", "orientation/yaw")]
    others = "/imu/orientation/yaw,/cmd/twist/linear/x,/steering_angle/data"
    rows, warnings = poses(
        path,
        f"__time,{','.join(pose)},/odom/twist/twist/linear/x,{others}\n"
        "1.00,,,,,9,9,0.1\n1.01,1,2,3,4,,,\n1.02,5,,3,4,,,\n",
    )
    assert [(r.x, r.y, r.yaw, r.speed, r.steering_angle) for r in rows] == [(1, 2, 3, 4, 0.1)]
    assert "'/odom/twist/twist/linear/x' as speed" in warnings and "2 of 3 rows" in warnings


def test_a_doubtful_name_is_only_suggested(path):
    (row,), warnings = poses(path, "time,x,y,yaw,vx\n0,0,0,0,5\n")
    assert row.speed is None and "perhaps --column speed=vx" in warnings
    with pytest.raises(InputError, match="perhaps --column x=/a/position/x or --column x=/b/"):
        poses(path, "time,/a/position/x,/b/position/x,y,yaw\n0,0,0,0,0\n")


def test_quaternions_by_name_and_one_that_is_none(path):
    x, y, z, w = Rotation.from_euler("ZYX", [2.5, 0.1, -0.2]).as_quat()
    rows, _ = poses(path, f"time,x,y,qw,qx,qy,qz\n0,0,0,{w},{x},{y},{z}\n1,0,0,0,0,0,0\n")
    assert rows[0].yaw == pytest.approx(2.5) and math.isnan(rows[1].yaw)


def test_degrees_that_are_not_decimal_are_refused(path):
    with pytest.raises(InputError, match=r"line 2, column 'lon'.*decimal degrees"):
        poses(path, "time,lat,lon,yaw\n0,4807.038,1131.0,0\n", "x=lon", "y=lat")


CAMERA = np.array([[0, 0, 1], [-1, 0, 0], [0, -1, 0]])  # its axes, in a vehicle's
UPRIGHT = np.array([[1, 0, 0], [0, 0, -1], [0, 1, 0]])  # a map with y down
ANGLES = np.linspace(0, 2, 20)
ARC = np.column_stack([10 * np.sin(ANGLES), 10 - 10 * np.cos(ANGLES), 0 * ANGLES])


def pose_file(form, body, world):
    lines = ["# my run\n# timestamp tx ty tz qx qy qz qw"] * (form == "TUM with a header")
    for i, (angle, point) in enumerate(zip(ANGLES, ARC @ world.T, strict=True)):
        matrix = world @ Rotation.from_euler("z", angle).as_matrix() @ body
        tum = [(i + 1) / 10, *point, *Rotation.from_matrix(matrix).as_quat()]
        values = np.column_stack([matrix, point]).ravel() if form == "KITTI" else tum
        lines.append(" ".join(f"{value:.9e}" for value in values))
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize("form", ["TUM", "TUM with a header", "KITTI"])
@pytest.mark.parametrize("axes", [(np.eye(3), np.eye(3)), (CAMERA, np.eye(3)), (CAMERA, UPRIGHT)])
def test_pose_files_in_a_vehicles_axes_or_a_cameras(path, form, axes):
    rows, warnings = poses(path, pose_file(form, *axes))
    expected = np.column_stack([ARC[:, :2], ANGLES])
    np.testing.assert_allclose([(r.x, r.y, r.yaw) for r in rows], expected, atol=1e-7)
    assert rows[1].stamp - rows[0].stamp == 2 * STEP
    assert ("a camera's" in warnings) == (axes[0] is CAMERA)
    assert ("0.1 s apart" in warnings) == (form == "KITTI")
    np.testing.assert_allclose(read_centre_line(path).points, ARC[:, :2], atol=1e-7)


@pytest.mark.parametrize(("count", "fault"), [(20, ""), (19, "fewer times"), (21, "more times")])
def test_kitti_poses_take_the_times_beside_them(path, count, fault):
    path.with_name("times.txt").write_text("".join(f"{i / 20:e}\n" for i in range(count)))
    content = pose_file("KITTI", CAMERA, UPRIGHT)
    if fault:
        with pytest.raises(InputError, match=fault):
            poses(path, content)
    else:
        assert [row.stamp for row in poses(path, content)[0]] == [i * STEP for i in range(20)]


@pytest.mark.parametrize(
    ("header", "named"),
    [
        ("lane_width", "left_edge"),
        ("dist_left (m)", "left_edge"),
        ("target_speed", "planned_speed"),
        ("steer_cmd", "steering_command"),
        ("wheel_speed_left", ""),
        ("left_edge", ""),
    ],
)
def test_an_unread_column_that_looks_like_an_optional_one_is_a_warning(tmp_path, header, named):
    file, warnings = tmp_path / "states.csv", []
    file.write_text(f"lateral_error,{header}\n0,1\n")
    list(read_states(file, ["lateral_error"], {}, warnings))
    assert [header in w and f"--column {named}=" in w for w in warnings] == [True] * bool(named)


@pytest.mark.parametrize(("header", "edge"), [("width", 175.0), ("width(cm)", 1.75)])
def test_a_lane_that_is_too_wide_for_metres_is_a_warning(tmp_path, header, edge):
    (file := tmp_path / "line.csv").write_text(f"x,y,{header}\n0,0,350\n10,0,350\n")
    line = read_centre_line(file, warnings=(warnings := []))
    assert line.left_edge == pytest.approx([edge, edge])
    assert any("another unit" in warning for warning in warnings) == (edge > 100)
