"""Bags open in every storage form, and damage is never silent."""

import random
import shutil
import sqlite3
import tracemalloc
from contextlib import closing

import pytest
from mcap.writer import CompressionType, IndexType

from reserve_cert_ros.errors import InputError
from reserve_cert_ros.io.bags import Qos, is_bag, open_bag
from support.bag_files import NUMBER, cdr, write_mcap, write_rosbag


def numbers(path):
    with open_bag(path) as bag:
        found = [message.value.data for message in bag.messages(["/n"])]
        assert bag.count == len(found)
        return found, bag.warnings


def snapshot(folder):
    return folder.stat().st_mtime_ns, {file.name: file.read_bytes() for file in folder.iterdir()}


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
@pytest.mark.parametrize("compression", ["NONE", "FILE", "MESSAGE"])
def test_folder_and_bare_file_read_in_time_order_and_stay_untouched(tmp_path, storage, compression):
    folder = tmp_path / "a bag?#%"
    file = write_rosbag(tmp_path / "b", [3, 1, 2], storage, compression)
    file = file.parent.rename(folder) / file.name
    before = snapshot(folder)
    for path in (folder, file, folder / "metadata.yaml"):
        assert is_bag(path)
        assert numbers(path) == ([1, 2, 3], [])
    assert snapshot(folder) == before
    (folder / "metadata.yaml").unlink()
    assert numbers(folder) == ([1, 2, 3], [])


@pytest.mark.parametrize(
    "options",
    [
        {"compression": CompressionType.LZ4},
        {"compression": CompressionType.ZSTD},
        {"use_chunking": False},
        {"index_types": IndexType.NONE},
        {"repeat_channels": False, "repeat_schemas": False},
    ],
)
def test_overlapping_chunks_merge_in_time_order(tmp_path, options):
    stamps = random.Random(0).sample(range(300), 300)
    path = write_mcap(tmp_path / "a.mcap", stamps, chunk_size=500, **options)
    assert numbers(path) == (sorted(stamps), [])


def test_split_files_keep_their_natural_order_at_equal_stamps(tmp_path):
    for index in (10, 2, 1):
        write_mcap(tmp_path / f"b_{index}.mcap", [5], {f"/t{index}": (NUMBER, "")})
    with open_bag(tmp_path) as bag:
        assert [message.topic for message in bag.raw()] == ["/t1", "/t2", "/t10"]


def test_wrong_metadata_and_a_bad_split_are_warnings(tmp_path):
    file = write_rosbag(tmp_path / "b", [1, 2])
    file.rename(file.with_name("renamed_0.mcap"))
    write_mcap(file.with_name("renamed_1.mcap"), [3])
    file.with_name("renamed_2.mcap").touch()
    found, (empty, metadata) = numbers(tmp_path / "b")
    assert found == [1, 2, 3]
    assert "renamed_2.mcap: the file is empty" in empty
    assert "lists 2 messages, but the bag's files hold 3" in metadata


def test_a_file_beside_its_compressed_twin_counts_once(tmp_path):
    shutil.copy(write_rosbag(tmp_path / "x" / "b", [1], compression="FILE"), tmp_path)
    shutil.copy(write_rosbag(tmp_path / "y" / "b", [1]), tmp_path)
    assert numbers(tmp_path) == ([1], [])


@pytest.mark.parametrize("compression", list(CompressionType))
def test_a_cut_anywhere_gives_a_growing_prefix_and_a_warning(tmp_path, compression):
    path = write_mcap(tmp_path / "a.mcap", range(30), chunk_size=400, compression=compression)
    data, counts = path.read_bytes(), []
    for size in range(8, len(data) - 40, 47):
        path.write_bytes(data[:size])
        found, (warning,) = numbers(path)
        assert found == list(range(len(found)))
        assert "cut off" in warning and f"{len(found)} messages" in warning
        counts.append(len(found))
    assert counts == sorted(counts) and counts[-1] == 30 and len(set(counts)) > 2


def test_a_cut_inside_the_only_chunk_keeps_the_messages_before_it(tmp_path):
    path = write_rosbag(tmp_path / "b", range(1000, 1100))
    data = path.read_bytes()
    path.write_bytes(data[: data.index(cdr(1060))])
    assert numbers(path)[0] == list(range(1000, 1060))


def test_a_chunk_that_fails_its_checksum_is_an_error(tmp_path):
    path = write_mcap(tmp_path / "a.mcap", [1234], compression=CompressionType.NONE)
    path.write_bytes(path.read_bytes().replace(cdr(1234), cdr(1235)))
    with pytest.raises(InputError, match=r"a\.mcap: damaged at byte .*checksum"):
        numbers(path)


@pytest.mark.parametrize("form", [("MCAP", "NONE"), ("SQLITE3", "NONE"), ("MCAP", "FILE")])
def test_random_damage_gives_messages_or_an_input_error(tmp_path, form):
    path = write_rosbag(tmp_path / "b", range(20), *form)
    data, generator, refused = path.read_bytes(), random.Random(1), 0
    places = [index for index, byte in enumerate(data) if byte]
    for _ in range(100):
        damaged = bytearray(data)
        for place in generator.sample(places, 3):
            damaged[place] = generator.randrange(256)
        path.write_bytes(damaged)
        try:
            with open_bag(path) as bag:
                list(bag.messages())
        except InputError:
            refused += 1
    assert refused


def test_messages_left_in_a_write_ahead_log_are_read_from_a_copy(tmp_path):
    file = write_rosbag(tmp_path / "live", [1], "SQLITE3")
    with closing(sqlite3.connect(file)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("INSERT INTO messages VALUES (9, 1, 2, ?)", [cdr(2)])
        database.commit()
        killed = shutil.copytree(file.parent, tmp_path / "killed")
    before = snapshot(killed), snapshot(file.parent)
    assert numbers(killed)[0] == numbers(file)[0] == [1, 2]
    assert (snapshot(killed), snapshot(file.parent)) == before


def test_require_lists_the_topics_that_the_bag_has(tmp_path):
    with open_bag(write_mcap(tmp_path / "a.mcap", [1, 2])) as bag:
        bag.require(["/n"])
        assert [topic.name for topic in bag.of_type("std_msgs/Int32")] == ["/n"]
        with pytest.raises(InputError, match=rf"on /odom; the bag has:\n  /n \({NUMBER}, 2 mess"):
            bag.require(["/n", "/odom"])
    with open_bag(write_mcap(tmp_path / "b.mcap", [])) as bag, pytest.raises(InputError):
        bag.require(["/n"])


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"#ROSBAG V2.0\n", "ROS 1"), (b"x,y\n", "neither MCAP nor sqlite3"), (None, "no such file")],
)
def test_what_is_not_a_bag_is_named(tmp_path, content, message):
    if content:
        (tmp_path / "file").write_bytes(content)
    with pytest.raises(InputError, match=message):
        numbers(tmp_path / "file")


def test_a_folder_of_bags_names_them(tmp_path):
    write_rosbag(tmp_path / "monday", [1])
    with pytest.raises(InputError, match="inside it: monday"):
        numbers(tmp_path)


def test_memory_holds_a_chunk_and_not_the_bag(tmp_path):
    def peak(count):
        with open_bag(write_mcap(tmp_path / "a.mcap", range(count), chunk_size=20_000)) as bag:
            tracemalloc.start()
            assert sum(1 for _ in bag.raw()) == count
            most = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
        return most

    assert peak(10_000) < 2 * peak(1000)


def test_a_real_bag_with_no_definitions_decodes(shared_data):
    with open_bag(shared_data / "real" / "autoware_odometry.db3") as bag:
        (topic,) = bag.of_type("nav_msgs/msg/Odometry")
        assert topic.qos == (Qos(reliable=True, latched=False, depth=1),)
        assert [m.value.header.frame_id for m in bag.messages([topic.name])] == ["map"] * 2130
