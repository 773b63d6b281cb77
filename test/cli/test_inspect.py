"""`reserve-cert inspect`."""

import csv
import json

from reserve_cert_ros.cli.main import main
from reserve_cert_ros.io.bags import open_bag
from support.bag_files import NUMBER, write_mcap


def test_every_public_bag_has_its_expected_count(shared_data, capsys):
    rows = list(csv.DictReader((shared_data / "bags" / "expected.csv").read_text().splitlines()))
    assert rows
    for row in rows:
        path = shared_data / "bags" / row["bag"]
        assert main(["inspect", str(path), "--json"]) == 0
        assert json.loads(capsys.readouterr().out)["messages"] == int(row["messages"]), path
        with open_bag(path) as bag:
            stamps = [message.stamp for message in bag.raw()]
        assert len(stamps) == int(row["messages"]) and stamps == sorted(stamps), path


def test_the_table_lists_topics_with_control_characters_escaped(tmp_path, capsys):
    path = write_mcap(tmp_path / "a.mcap", [0, 1_500_000_000], {"/n\x1b[2J": (NUMBER, "")})
    assert main(["inspect", str(path)]) == 0
    summary, topic = capsys.readouterr().out.splitlines()
    assert summary.endswith("2 messages over 1.500 s (mcap)")
    assert topic.split() == ["2", r"/n\x1b[2J", NUMBER]


def test_a_cut_off_bag_is_listed_with_a_warning(tmp_path, capsys):
    path = write_mcap(tmp_path / "a.mcap", [1, 2])
    path.write_bytes(path.read_bytes()[:-100])
    assert main(["inspect", str(path), "--json"]) == 0
    out, err = capsys.readouterr()
    assert json.loads(out)["topics"][0]["messages"] == 2
    assert "warning" in err and "cut off" in err


def test_a_folder_with_no_bag_exits_2(tmp_path, capsys):
    assert main(["inspect", str(tmp_path)]) == 2
    assert "not a rosbag2" in capsys.readouterr().err
