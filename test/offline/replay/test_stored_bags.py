"""A bag that the live nodes recorded in each format. Never record one again; add another."""

from pathlib import Path

import pytest

from reserve_cert_ros.io.bags import MessageTypes, open_bag
from reserve_cert_ros.offline.audit.run import audit
from support.recordings import on, replayed, unpack

BAGS = Path(__file__).parents[2] / "data" / "bags"
COUNTS = {
    "format_1": {
        **dict.fromkeys(("input/command", "input/disturbance", "input/state"), 22),
        **dict.fromkeys(("output/depletion", "output/repair", "output/reserve"), 25),
        "output/guard": 26,
        "output/settings": 1,
    },
    "format_2": {
        **dict.fromkeys(("input/command", "input/disturbance", "input/extended_state"), 26),
        **{f"output/{n}": 138 for n in ("depletion", "guard", "outlook", "repair", "reserve")},
        "output/settings": 1,
        "/simulator/output/path": 1,
    },
}
# ROS tools match a recorded type to an installed one by this hash.
HASHES = {
    "SteeringCommand": "002745375665e0b8bac424cf78b1e572639e7dbb35fe821cb35665bb3a655220",
    "DisturbanceEstimate": "025809f8ddf943855fe3023a35a71bd9ec34e88ae1f742b4043ec5925ce2f043",
    "VehicleState": "d4e99ba6cf1b1ca70f2f80e6e5302ef6fae6a85b1d6630b5ba617d7ad57d64b2",
    "DepletionEnvelope": "097779eaa31c52bd9e39df9214f4431f891ef2cc70a27ed829125973898567f8",
    "SteeringGuard": "4ec0292cc3e093132c0ea2def8a98d3089e1586e6d3ee7f9f20b60c6ca973957",
    "RepairedInput": "f052856ad1388846e2b292f8b69e3b1314f62f1935c322f7be3013345ba0f8e4",
    "Reserve": "f6d4fbcbb9dafe1f0a0e237fde2a85c8e372f840434c54d9d9fe64223bca1d34",
    "ExtendedState": "93590c72350c4cff7f21862881191c7e3fd04d4ab76a7103afc162c2899e5eb9",
    "Outlook": "dcf7020a49e9dbc7480f724e23f8a39937479bb862a4c02365b81d66b41420a7",
    "MonitorSettings": "d930254baf2b76ca3a6b19a97b92c2203ff2e41697be206d7efdb507864df72b",
}


@pytest.mark.parametrize("name", COUNTS)
def test_it_opens_whole(name):
    with open_bag(BAGS / name) as bag:
        assert not bag.warnings
        counts = {n.removeprefix("/certifier/"): t.count for n, t in bag.topics.items()}
        assert counts == COUNTS[name]
        assert len(list(bag.messages())) == sum(counts.values())


@pytest.mark.parametrize("name", COUNTS)
def test_it_replays_to_the_reserves_that_were_published(tmp_path, name):
    rows = replayed(tmp_path, BAGS / name, "--tolerance=0")
    messages = unpack(BAGS / name)
    states = on(messages, "input/state") or [m["state"] for m in on(messages, "extended_state")]
    stamps = [state["header"]["stamp"] for state in states]
    assert len(rows) == COUNTS[name]["input/command"]
    exact = dict(zip(stamps, (float(row["reserve_upper"]) for row in rows), strict=True))
    published = [
        m for m in on(messages, "reserve") if m["status"] == 1 and m["state_stamp"] in exact
    ]
    assert len(published) > 10
    for message in published:
        assert message["lower"] - 1e-6 <= exact[message["state_stamp"]] <= message["upper"] + 1e-6


@pytest.mark.parametrize("name", COUNTS)
def test_it_passes_the_audit(name):
    verdict = audit(BAGS / name)
    assert not verdict.failures
    assert all(verdict.checked[check] > 10 for check in ("reserve", "depletion", "repair", "guard"))


@pytest.mark.parametrize("name", HASHES)
def test_a_message_keeps_its_type_hash(name):
    digest = MessageTypes().codec(f"reserve_cert_ros/msg/{name}").description()[1]
    assert digest == f"RIHS01_{HASHES[name]}"
