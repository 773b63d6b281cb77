"""The demo's line a second, from a real monitor's messages."""

from reserve_cert_ros.monitor.messages import outputs, topics
from support.cycles import CAR
from support.display import Watched, message


def test_a_search_that_the_budget_ended_is_not_shown_as_no_time_to_react():
    from reserve_cert_ros.nodes.console import _Second, _verdict

    whole, cut = (
        message(topics.OUTLOOK, outputs.outlook_fields(Watched(CAR, step_limit=limit).cycle()))
        for limit in (0, 1)
    )
    assert cut.has_time_to_react and cut.time_to_react < 1.5
    assert _verdict(_Second(outlooks=[whole, cut])).startswith("1.50 s")
    assert " s " not in _verdict(_Second(outlooks=[cut]))[:8]
