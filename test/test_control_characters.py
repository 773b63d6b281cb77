"""A model file cannot drive a terminal or forge a line of a log."""

import pytest
import yaml

from reserve_cert_ros.cli.main import main
from reserve_cert_ros.model import load_model

RAW, SHOWN = "car\x1b[31m\nforged\x9b", r"car\x1b[31m\nforged\x9b"


def write(folder, **changes):
    document = yaml.safe_load(load_model("double_integrator").to_yaml())
    names = {"name": RAW, "states": [f"{RAW} x", f"{RAW} v"], "inputs": [f"{RAW} u"]}
    (folder / "model.yaml").write_text(yaml.safe_dump(document | names | changes))
    return str(folder / "model.yaml")


def assert_escaped(text):
    assert SHOWN in text and not any(raw in text for raw in ("\x1b", "\x9b", "\nforged"))


def test_check_shows_names_escaped_and_the_model_is_stored_as_written(tmp_path, capsys):
    file = write(tmp_path, inputs=["Kraft\u3000ä"])
    assert main(["check", file]) == 0
    assert_escaped(shown := capsys.readouterr().out)
    assert "Kraft\u3000ä" in shown
    assert yaml.safe_load(load_model(file).to_yaml())["name"] == RAW


@pytest.mark.parametrize(
    "change",
    [{RAW: 1}, {"sample_time": RAW}, {"constraints": {"input": {"lower": [1], "upper": [2]}}}],
    ids=["key", "value", "limit"],
)
def test_an_error_quotes_the_file_escaped(tmp_path, capsys, change):
    assert main(["check", write(tmp_path, **change)]) == 2
    assert_escaped(capsys.readouterr().err)


def test_a_duplicate_key_is_quoted_escaped(tmp_path, capsys):
    (tmp_path / "model.yaml").write_text(f'"{SHOWN}": 1\n' * 2)
    assert main(["check", str(tmp_path / "model.yaml")]) == 2
    assert_escaped(capsys.readouterr().err)


def test_a_nodes_log_and_the_diagnostics_show_names_escaped(ros, tmp_path):
    reports = ros.listen("/diagnostics", "diagnostic_msgs/msg/DiagnosticArray")
    certifier = ros.node("certifier", model=write(tmp_path))
    ros.node("visualizer")

    def values():
        return " ".join(v.value for report in reports for s in report.status for v in s.values)

    ros.wait(lambda: "forged" in values() and "certifying" in certifier.err, "the model's name")
    assert_escaped(values())
    assert_escaped(certifier.err)
