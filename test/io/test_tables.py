"""Tables give the same numbers however they were saved, or a message with the cause."""

import csv
import io
import math
import tracemalloc

import numpy as np
import pytest

from reserve_cert_ros.errors import InputError
from reserve_cert_ros.io.tables import (
    TableKind,
    centre_line,
    parse_columns,
    read_centre_line,
    read_poses,
    read_states,
    safe_cell,
    table_kind,
)

NAMES = ("lateral_error", "heading_error")
HEAD = "lateral_error,heading_error"
EDGES = "left_x,left_y,right_x,right_y"
BICYCLE = (*NAMES, "lateral_velocity", "yaw_rate")
CLEAN = (
    "time,lateral_error,heading_error,speed,lateral_force,yaw_moment,note,curvature\n"
    "1692117487.463500001,-2.125,0.5,21.5,80000,-9.5,left,0.001 -0.25\n"
    "1692117487.5035,1.125,0,22,0,1,,0\n"
)
EXPECTED = [
    (1692117487463500001, [-2.125, 0.5], 21.5, [80000, -9.5], [0.001, -0.25]),
    (1692117487503500000, [1.125, 0], 22, [0, 1], [0]),
]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "clean": CLEAN,
    **{code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "code page": CLEAN.replace("left", "Kurve ü").encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": GERMAN,
    "tabs": CLEAN.replace(",", "\t"),
    "tabs and decimal commas": GERMAN.replace(";", "\t"),
    "quoted decimal commas": '"' + GERMAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "sep": "sep=;\n" + GERMAN,
    "title": "Run 3 2024, speed, time\nrate,25\n\n" + CLEAN,
    "comments": '# 5" rims; speed\n' + CLEAN.replace("-0.25\n", '-0.25\n# pit "stop\n'),
    "commented header": "# made by a logger\n# " + CLEAN,
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n,,,,,,,\n"),
    "case": CLEAN.upper().replace("_", " "),
    "padding": CLEAN.replace(",", " , "),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "units": CLEAN.replace("time", "time(s)").replace("l_error", "l_error_m"),
    "exponent": CLEAN.replace("80000", "8e4"),
    "typeset minus": CLEAN.replace("-", "\u2212"),
    "two-line cell": CLEAN.replace("left", '"a,\nb"'),
}


@pytest.fixture
def save(tmp_path):
    def write(content):
        path = tmp_path / "log.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.mark.parametrize("form", SAVED)
def test_every_saved_form_gives_the_same_rows(save, form):
    assert [
        (row.stamp, list(row.state), row.speed, list(row.disturbance), list(row.curvature))
        for row in read_states(save(SAVED[form]), NAMES)
    ] == EXPECTED


def test_optional_columns_may_be_absent_and_non_finite_values_pass(save):
    (row,) = read_states(save(f"# a\n\n{HEAD}\n\nNaN,-inf\n"), NAMES)
    assert (row.line, row.stamp, row.speed, row.steering_angle) == (5, None, None, None)
    assert row.disturbance is None and row.curvature.size == 0
    assert math.isnan(row.state[0]) and row.state[1] == -math.inf


def test_a_force_alone_has_no_moment_and_an_empty_one_is_no_estimate(save):
    first, second = read_states(save(f"{HEAD},lateral_force(kN)\n0,0,\n0,0,1.5\n"), NAMES)
    assert first.disturbance is None and list(second.disturbance) == [1500, 0]


def test_one_column_is_a_table(save):
    assert [row.state[0] for row in read_states(save("title\nx0\n1.5\n2\n"), ["x0"])] == [1.5, 2]


@pytest.mark.parametrize(
    ("header", "field", "value"),
    [
        ("speed (km/h)", "speed", 10),
        ("Speed in km/h", "speed", 10),
        ("speed_kmph", "speed", 10),
        ("speed[m/s]", "speed", 36),
        ("SteeringAngle [°]", "steering_angle", math.pi / 5),
        ("steering_angle_deg", "steering_angle", math.pi / 5),
        ("time_ms", "stamp", 36_000_000),
        ("time(µs)", "stamp", 36_000),
        ("time(ns)", "stamp", 36),
    ],
)
def test_a_stated_unit_is_converted(save, header, field, value):
    (row,) = read_states(save(f"{HEAD},{header}\n0,0,36\n"), NAMES)
    assert getattr(row, field) == pytest.approx(value)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        (f"{HEAD}\n", "no rows"),
        ("1,2\n3,4\n", "no header"),
        ("lateral_error,psi\n1,2\n", "no column 'heading_error'.*'lateral_error', 'psi'$"),
        (f"{HEAD}\n1,2\n1,two\n", "line 3, column 'heading_error': 'two' is not a number"),
        (f"{HEAD}\n1,\n", "line 2, column 'heading_error': the cell is empty"),
        (f"{HEAD}\n1_0,2\n", "'1_0' is not a number"),
        (f"{HEAD}\n1,2\n#DIV/0!,2\n", "line 3.*'#DIV/0!'"),
        (f"{HEAD}\n1,2\n#N/A,2\n", "line 3.*'#N/A'"),
        (f"{HEAD}\n1,5,2,5\n", "line 2: expected 2 cells, found 4.*decimal commas"),
        (f"{HEAD},curvature\n1,2,0\n1,2\n1,2,0", "line 3: expected 3 cells, found 2"),
        (f'{HEAD},note\n1,2,"open\n3,4,a\n', "line 2: a misplaced quote"),
        (f'{HEAD}\n"1,234",2\n', "decimals or thousands"),
        ("lateral_error;heading_error\n1.234;0,5\n", "has a point"),
        (f"{HEAD},speed(furlong)\n1,2,3\n", "cannot convert the unit 'furlong'"),
        (f"{HEAD},steering_angle_deg_s\n1,2,3\n", "cannot convert the unit 'degs'"),
        (f"{HEAD},speed,speed\n1,2,3,4\n", "columns 3 .* and 4 .* could each be speed"),
        (f"{HEAD},time\n1,2,92117487463\n", r"time\(ms\)"),
        (f"{HEAD},time\n1,2,nan\n", "a time must be finite"),
        (f"{HEAD},curvature\n1,2,0 x\n", "column 'curvature': 'x' is not"),
        pytest.param(f"{HEAD},curvature\n1,2,{'0 ' * 10_001}\n", "10,000 values", id="cell"),
        pytest.param("x" * 1_000_001, "1,000,000 characters", id="line"),
        (b"\x89PNG\x14\x00\x00\x00", "binary data"),
        (b"PK\x03\x04\x14\x00\x00\x00", "not a readable xlsx file"),
        (b"PAR1\x00\x00", "not a readable parquet file"),
        (b"\x1f\x8bnot gzip at all", "damaged gzip data"),
        (f"{HEAD},time\n1,2,1700000000000\n1,2,1700050000000\n", r"time\(ms\)"),
        (f"{HEAD},time\n1,2,2024-13-01T00:00:00\n", "line 2.*is not a time"),
        (f"{HEAD},time\n1,2,01/02/2024 10:00:00\n", "line 2, column 'time'"),
        (f"{HEAD},speed(km/h)\nm,rad,mph\n1,2,3\n", "units 'kmh', 'mph' disagree"),
        (f"{HEAD},speed\nm,rad,furlong\n1,2,3\n", "cannot convert the unit 'furlong'"),
        (f"{HEAD},right_edge\n1,2,1 -1.5\n", "positive distances"),
        (f"{HEAD},time,speed\n1,2,0,\n", "no row has all of .*speed"),
    ],
)
def test_a_fault_names_the_file_and_the_cause(save, content, message):
    with pytest.raises(InputError, match=f"log.csv.*{message}"):
        list(read_states(save(content), NAMES))


def test_the_state_of_another_plant_is_never_converted(save):
    assert next(read_states(save("angle(rad),v\n1,2\n"), ["angle", "v"])).state[0] == 1
    assert next(read_states(save("angle_deg,v\n1,2\n"), ["angle_deg", "v"])).state[0] == 1
    with pytest.raises(InputError, match="the model's own unit"):
        next(read_states(save("angle(deg),v\n1,2\n"), ["angle", "v"]))


def test_memory_does_not_grow_with_the_file(save):
    def peak(rows):
        path = save(f"{HEAD},curvature\n" + f"0.5,0.25,{'0.001 ' * 20}\n" * rows)
        tracemalloc.start()
        assert sum(1 for _ in read_states(path, NAMES)) == rows
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(4000) < peak(400) + 50_000


@pytest.mark.parametrize("speed", ["vx", "VX(km/h)"])
def test_pose_columns_map_with_or_without_their_unit(save, speed):
    path = save("# time(s),x(m),y_m,vx(km/h),phi_deg_filtered,yaw_rate\n1.5,2,3,36,180,0.5\n")
    (row,) = read_poses(path, parse_columns([f"speed={speed}", "yaw=phi_deg_filtered"]))
    assert (row.stamp, row.x, row.y, row.yaw_rate) == (1_500_000_000, 2, 3, 0.5)
    assert (row.speed, row.yaw) == pytest.approx((10, math.pi))
    assert row.lateral_velocity is None and row.steering_angle is None


def test_a_spreadsheet_with_decimal_commas_leaves_the_points_in_a_list(save):
    path = save("lateral_error;heading_error;curvature\n1;0;0.01 -0.002\n0,5;0,25;0.03 0.04\n")
    rows = list(read_states(path, ["lateral_error", "heading_error"]))
    assert [row.state.tolist() for row in rows] == [[1, 0], [0.5, 0.25]]
    assert [row.curvature.tolist() for row in rows] == [[0.01, -0.002], [0.03, 0.04]]


def test_bad_mappings_are_named(save):
    path = save("time,x,y,yaw,speed\n1,2,3,4,5\n")
    with pytest.raises(InputError, match=r"no column 'omega'.*--column yaw_rate=HEADER"):
        next(read_poses(path, {"yaw_rate": "omega"}))
    with pytest.raises(InputError, match="--column psi: unknown name; did you mean yaw=psi"):
        next(read_poses(path, {"psi": "yaw"}))
    with pytest.raises(InputError, match="--column psi: unknown name; the names are time, x"):
        next(read_poses(path, {"psi": "phi"}))
    with pytest.raises(InputError, match="NAME=HEADER"):
        parse_columns(["yaw"])
    with pytest.raises(InputError, match="twice"):
        parse_columns(["yaw=a", "yaw=b"])


@pytest.mark.parametrize(
    "content",
    [
        "1.5,2\n3,4\n",
        "1,5;2\n3;4\n",
        "My own track\n 1.5  2\n 3    4\n",
        "# x_m,y_m,w_tr_right_m\n1.5,2,9\n3,4,9\n",
        "# id\n# s_m; x_m; y_m\n0;1.5;2\n1;3;4\n",
        "x_ref_m,y_ref_m\n1.5,2\n3,4\n",
        "Y (cm),X (cm)\n200,150\n400,300\n",
    ],
)
def test_centre_line_forms(save, content):
    np.testing.assert_allclose(read_centre_line(save(content)).points, [[1.5, 2], [3, 4]])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("0,1,2\n1,3,4\n", "3 columns and no header"),
        ("# lat,lon\n48.1,11.5\n", "in latitude and longitude, but the poses are in metres"),
        ("a,b\n1,2\n", "the headers are 'a', 'b'"),
        ("x,y,right_edge\n1,2,-1\n", "positive distances"),
        (f"{EDGES}\n0,-1,0,1\n5,-1,5,1\n", "left edge is not on the left"),
        (f"{EDGES}\n0,1,4,-1\n5,1,9,-1\n", "do not lie across the path"),
        ("x,y\n1,nan\n", "must be finite"),
        ("1.o,2\n3,4\n", "line 1, column 'x'"),
        ("1,2\n3,4\n5,6\n", "more than 2 points"),
    ],
)
def test_centre_line_faults(save, monkeypatch, content, message):
    monkeypatch.setattr(centre_line, "MAX_POINTS", 2)
    with pytest.raises(InputError, match=message):
        read_centre_line(save(content))


@pytest.mark.parametrize(
    ("header", "row", "expected"),
    [
        ("x,y", "0", (None, None, None)),
        ("# x_m,y_m,w_tr_right_m,w_tr_left_m,vx_mps", "0,1,2,8", (8, 2, 1)),
        ("x,y,width(cm),speed(km/h)", "0,300,36", (10, 1.5, 1.5)),
        ("x,y,width,left_edge", "0,3,1", (None, 1, 2)),
        (f"x,y,{EDGES}", "0,{x}.5,2,{x},-1", (None, 2, 1)),
        (EDGES, "2,{x},-2", (None, 2, 2)),
    ],
)
def test_a_centre_line_gives_its_speed_and_its_edges(save, header, row, expected):
    line = read_centre_line(save("\n".join([header, *(f"{x},{row}".format(x=x) for x in (0, 5))])))
    assert line.points.tolist() == [[0, 0], [5, 0]]
    for values, value in zip(line[1:], (*expected, None), strict=True):
        assert values is None if value is None else values == pytest.approx([value] * 2)


def test_a_centre_line_takes_named_columns_and_drops_one_with_gaps(save):
    path, warnings = save("a,b,speed\n1,2,5\n3,4,\n"), []
    with pytest.raises(InputError, match="--column path_x=HEADER --column path_y=HEADER"):
        read_centre_line(path, {})
    line = read_centre_line(path, {"x": "b", "y": "a"}, warnings)
    assert line.points.tolist() == [[2, 1], [4, 3]] and line.speed is None
    assert warnings == [f"{path}: no speed in 1 of 2 rows, so the column is not used"]


@pytest.mark.parametrize(
    ("header", "kind"),
    [
        (",".join(("time", "x", "y", *BICYCLE)), TableKind.STATES),
        ("time,speed,lateral_error", TableKind.STATES),
        ("time(s),x(m),y(m),phi(rad),yaw_rate", TableKind.POSES),
        ("time,east,north,yaw_rate", TableKind.POSES),
        ("# x_m,y_m", TableKind.CENTRE_LINE),
        ("timestamp,lat,lon,heading", TableKind.POSES),
        ("1,2", TableKind.CENTRE_LINE),
    ],
)
def test_the_header_tells_the_kind(save, header, kind):
    assert table_kind(save(f"{header}\n{'1,' * header.count(',')}1\n"), BICYCLE) is kind


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize("text", ["=1+1", " +A1", "-A1", "@SUM(A1)", "\t=1", "a;=1", "a\n=1"])
def test_no_written_cell_starts_a_formula(text, delimiter):
    out = io.StringIO()
    csv.writer(out).writerow([safe_cell(text), "plain"])
    (cells,) = csv.reader(io.StringIO(out.getvalue()), delimiter=delimiter)
    assert not any(cell.lstrip().startswith(tuple("=+-@")) for cell in cells)
    assert safe_cell("lateral_error <= 1.5") == "lateral_error <= 1.5"


def test_real_files_match_numpy(shared_data):
    real = shared_data / "real"
    for name, delimiter, columns in [
        ("putnam_centre.csv", ",", (0, 1)),
        ("suzuka_centre.csv", ",", (0, 1)),
        ("f1tenth_spielberg_raceline.csv", ";", (1, 2)),
    ]:
        expected = np.loadtxt(real / name, delimiter=delimiter, usecols=columns)
        np.testing.assert_array_equal(read_centre_line(real / name).points, expected)
    poses = read_poses(real / "putnam_log.csv", {"yaw": "phi", "speed": "vx"})
    expected = np.loadtxt(real / "putnam_log.csv", delimiter=",", usecols=(1, 2, 3, 5))
    np.testing.assert_array_equal([(p.x, p.y, p.speed, p.yaw) for p in poses], expected)
    rows = read_states(real / "putnam_states.csv", BICYCLE)
    expected = np.loadtxt(
        real / "putnam_states.csv", delimiter=",", skiprows=1, usecols=range(1, 5)
    )
    np.testing.assert_array_equal([row.state for row in rows], expected)
