"""Files of data loggers and of `ros2 topic echo`, and typed files with unused columns."""

import math

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from reserve_cert_ros.errors import InputError
from reserve_cert_ros.io.tables import read_poses

ROWS = [(0.0, 1.0, 2.0, 0.5, 36.0), (0.05, 1.5, 2.0, 0.5, 36.0)]
HEADER, UNITS = "Time,x,y,yaw,speed", "s,m,m,rad,km/h"
DATA = "".join(",".join(map(str, row)) + "\n" for row in ROWS)
EXPECTED = [(0, 1.0, 2.0, 0.5, 10.0), (50_000_000, 1.5, 2.0, 0.5, 10.0)]


def read(tmp_path, text=None, **columns):
    if text is not None:
        (tmp_path / "log").write_text(text)
    warnings = []
    rows = read_poses(tmp_path / "log", columns, warnings)
    values = [(r.stamp, r.x, r.y, round(r.yaw, 9), r.speed and round(r.speed, 9)) for r in rows]
    return values, "\n".join(warnings)


@pytest.mark.parametrize(
    "top",
    [
        f'"Time","6:22 PM"\n"Beacon Markers","61.8","122.2"\n\n{HEADER}\n{UNITS}\n\n',
        f"Beacon Markers,1,2,3,4\nSegment Times,1:01.8,1:00.4\n{HEADER}\n{UNITS}\n",
        f"Lap,Time,Speed\n1,61.8,140\n2,60.4,143\n\n{HEADER}\n{UNITS}\n",
        f"Sectors,20.1,20.5\n{HEADER}\n{HEADER}\n{UNITS}\n,1,2,3,4\n\n",
    ],
)
def test_a_title_block_may_hold_lap_times(tmp_path, top):
    assert read(tmp_path, top + DATA)[0] == EXPECTED


@pytest.mark.parametrize("top", ["", f"{HEADER}\n"])
def test_rows_above_a_header_never_pass_for_a_title(tmp_path, top):
    with pytest.raises(InputError, match=r"no header|'Time' is not a number"):
        read(tmp_path, f"{top}{DATA}{HEADER}\n{DATA}")


def test_a_row_of_sources_tells_columns_of_one_name_apart(tmp_path):
    top = (
        "timestamp,x,y,yaw,speed,speed\nunix time,m,m,rad,km/h,m/s\n\n,gps,gps,gps,100: gps,calc\n"
    )
    text = top + DATA.replace("\n", ",7\n")
    rows, warnings = read(tmp_path, text)
    assert rows == EXPECTED and "can choose 'calc speed'" in warnings
    assert read(tmp_path, speed="calc speed")[0][0][-1] == 7


@pytest.mark.parametrize(
    ("kind", "frames", "rest"),
    [
        ("Odometry", "odom,base_link", [0] * 36 + [10] + [0] * 41),
        ("Odometry", ",", [0] * 36 + [10] + [0] * 41),
        ("PoseStamped", "map", []),
        ("PoseWithCovarianceStamped", "map", [0] * 36),
    ],
)
def test_an_echoed_topic_is_recognised(tmp_path, kind, frames, rest):
    turn = 0, 0, math.sin(0.25), math.cos(0.25)
    cells = [(0, stamp, frames, x, y, 0, *turn, *rest) for stamp, x, y, *_ in EXPECTED]
    rows, warnings = read(tmp_path, "".join(",".join(map(str, row)) + "\n" for row in cells))
    assert rows == [(*row[:4], row[4] if kind == "Odometry" else None) for row in EXPECTED]
    assert f"{kind} file" in warnings


def test_a_vbo_file_is_refused_by_name(tmp_path):
    text = "[header]\ntime\n\n[column names]\nsats time lat long heading\n\n[data]\n"
    with pytest.raises(InputError, match=r"VBOX \.vbo .* Export it as CSV"):
        read(tmp_path, text + "008 120000.00 +00050.1 -00060.2 090.0\n", yaw="heading")


def test_parquet_reads_a_duration_as_time_and_ignores_what_is_not_used(tmp_path):
    stamps, x, y, yaw, speed = zip(*EXPECTED, strict=True)
    table = {"time": pa.array(stamps, pa.duration("ns")), "x": x, "y": y, "yaw": yaw}
    table |= {"speed": speed, "ranges": [[0.123456] * 20_000] * 2}
    table |= {"ages": pa.array([[1], [2]], pa.list_(pa.duration("ns")))}
    pq.write_table(pa.table(table), tmp_path / "log")
    assert read(tmp_path)[0] == EXPECTED


@pytest.mark.parametrize("formulas", [[0, 1, 2, 3, 4, 5], [4], [5]])
def test_a_formula_with_no_stored_value_is_named_if_its_column_is_used(tmp_path, formulas):
    book = openpyxl.Workbook()
    book.active.append(["time", "x", "y", "yaw", "speed(km/h)", "note"])
    for row in ROWS:
        book.active.append([f"={v}" if i in formulas else v for i, v in enumerate([*row, 1])])
    book.save(tmp_path / "log")
    if formulas == [5]:
        assert read(tmp_path)[0] == EXPECTED
    else:
        with pytest.raises(InputError, match=r"line 2, .* a formula with no stored value"):
            read(tmp_path)


def test_a_wild_first_fix_does_not_set_the_scale_of_the_map(tmp_path):
    fixes = "".join(f"{i},{48 + 1e-4 * i},11,0\n" for i in range(1, 4))
    rows, _ = read(tmp_path, f"time,latitude,longitude,yaw\n0,0.001,0.001,0\n{fixes}")
    assert rows[2][2] - rows[1][2] == pytest.approx(11.12, abs=0.01)
