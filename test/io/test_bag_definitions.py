"""A bag's definitions decide how its messages are read, and never run as code."""

import pytest
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_typestore

from reserve_cert_ros.errors import InputError
from reserve_cert_ros.io.bags import MessageTypes, open_bag
from reserve_cert_ros.io.bags.message_types import Codec
from support.bag_files import NUMBER, write_mcap

RULE = "=" * 80
INT32 = (Nodetype.BASE, ("int32", 0))


def first(tmp_path, name, definition, types=None):
    with open_bag(write_mcap(tmp_path / "a.mcap", [7], {"/t": (name, definition)}), types) as bag:
        return next(bag.messages(["/t"])).value


def test_an_embedded_type_wins_over_ours_and_leaves_ours_alone(tmp_path):
    types, name = MessageTypes(), "reserve_cert_ros/msg/Reserve"
    assert first(tmp_path, name, "int32 older_field", types).older_field == 7
    codec = types.codec(name)
    assert codec.decode(codec.encode({"lower": 2})).lower == 2


def test_an_embedded_nested_type_wins_too(tmp_path):
    text = f"std_msgs/Header header\n{RULE}\nMSG: std_msgs/Header\nint32 seq\n"
    assert first(tmp_path, "a/msg/B", text).header.seq == 7


def test_idl_is_read(tmp_path):
    text = f"{RULE}\nIDL: a/msg/B\nmodule a {{\n module msg {{ struct B {{ int32 n; }}; }};\n}};\n"
    assert first(tmp_path, "a/msg/B", text).n == 7


def test_without_a_definition_known_and_added_types_serve(tmp_path):
    assert first(tmp_path, NUMBER, "").data == 7
    with pytest.raises(InputError, match=r"/t at 7 ns: no definition of stack/msg/Gear"):
        first(tmp_path, "stack/msg/Gear", "")
    types = MessageTypes()
    types.add("stack/Gear", "int32 PARK=7\nint32 gear")
    message = first(tmp_path, "stack/msg/Gear", "", types)
    assert message.gear == message.PARK


def test_an_unparsable_definition_spoils_only_its_topic(tmp_path):
    topics = {"/bad": ("a/msg/B", "--- ?"), "/n": (NUMBER, "int32 data")}
    with open_bag(write_mcap(tmp_path / "a.mcap", [7], topics)) as bag:
        assert [message.value.data for message in bag.messages(["/n"])] == [7]
        assert len(list(bag.raw())) == 2
        with pytest.raises(InputError, match=r"/bad .*cannot be parsed"):
            list(bag.messages())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("B again", "contains itself"),
        ("string[999999999] names", "over 20,000 fields"),
        ("float64 X=1e999\nint32 n", "not a finite number"),
        ("float64 wider", "does not fit"),
        ("int32 n\nint32 n", "unusable"),
        pytest.param("#" * 600_000, "characters", id="long"),
    ],
)
def test_unusable_definitions_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        first(tmp_path, "a/msg/B", text)


def test_names_that_rosbags_would_execute_are_refused(tmp_path):
    marker = tmp_path / "ran"
    field = f"n: int\n    open({str(marker)!r}, 'w').close()\n    m"
    definitions = {"a/msg/B": ([], [(field, INT32)])}
    with pytest.raises(InputError, match="not a valid field name"):
        Codec("a/msg/B", definitions)
    assert not marker.exists()
    # The control: the same definition does run when it is not vetted.
    get_typestore(Stores.EMPTY).register(definitions)
    assert marker.exists()


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a/msg/B(CODE)", "int32 n"),
        ("a/msg/B:\n    CODE\nclass C", "int32 n"),
        ("a/msg/B\nint32 n #", ""),
        ("a/msg/B", "int32 n;CODE"),
        ("a/msg/B", 'C"+CODE+" n'),
        ("a/msg/B", "int32[CODE] n"),
        ("a/msg/B", f"int32 n\n{RULE}\nMSG: a/C(CODE)\nint32 n"),
        ("a/msg/B", 'module a { module msg { struct B { int32 n["CODE"]; }; }; };'),
        ("a/msg/B", 'module a { module msg { struct B { sequence<int32, "CODE"> n; }; }; };'),
    ],
)
def test_code_in_a_bag_is_refused(tmp_path, name, text):
    code = f"open({str(tmp_path / 'ran')!r},'w')"
    with pytest.raises(InputError):
        first(tmp_path, name.replace("CODE", code), text.replace("CODE", code))
    assert not (tmp_path / "ran").exists()


def test_spare_bytes_pass_only_as_far_as_empty_arrays_explain_them():
    codec = MessageTypes().codec("a/msg/B", "float64[] values")
    assert codec.decode(codec.encode({}) + b"junk").values.size == 0
    with pytest.raises(InputError, match="4 bytes are left over"):
        codec.decode(codec.encode({"values": [1]}) + b"junk")


def test_a_string_constant_stays_text(tmp_path):
    text = f"x'+str(open({str(tmp_path / 'ran')!r},'w'))+'"
    assert text == first(tmp_path, "a/msg/B", f'string S="{text}"\nint32 n').S
    assert not (tmp_path / "ran").exists()
