"""Each format against a receiver that is as strict as its service, and what is told when."""

import json
import re
from dataclasses import replace
from datetime import datetime
from typing import get_args

import pytest
from stand_ins import Webhook
from stand_ins.server import Reply
from stand_ins.webhooks import ROUTING_KEY

from xflex_r.errors import XFlexError, XFlexWarning
from xflex_r.project.config.settings import AlertFormat
from xflex_r.sources.alerts.delivery import deliver, format_of_host
from xflex_r.sources.alerts.formats import FORMATS
from xflex_r.sources.alerts.memory import Told
from xflex_r.sources.alerts.news import Alert, News, Numbers, by_urgency

CHATS = [name for name in FORMATS if name != "json"]
RUN, DAY, HEAD = datetime(2025, 2, 10), datetime(2025, 2, 12), "ab" * 32


@pytest.fixture(autouse=True)
def _key(monkeypatch):
    monkeypatch.setenv("PAGERDUTY_ROUTING_KEY", ROUTING_KEY)


def news(reds=(), ambers=(), title="Faults in Köln"):
    numbers = Numbers(0.3, 0.64, 21, 63, 190)
    alerts = [
        Alert(state, name, DAY, RUN, numbers, id=f"{state}{at}")
        for state, names in [("amber", ambers), ("red", reds)]
        for at, name in enumerate(names)
    ]
    return News(title, sorted(alerts, key=by_urgency), HEAD)


def named(count, stem="District"):
    return [f"{stem} {number}" for number in range(count)]


def sent(hook, what, format=None):
    arrived = []
    deliver(hook.url, format or hook.service, what, arrived.extend)
    return [each.district for each in arrived]


def test_the_project_file_offers_every_format():
    assert list(get_args(AlertFormat)) == list(FORMATS)


@pytest.mark.parametrize("service", CHATS)
def test_a_chat_gets_one_digest_with_the_reds_first(service):
    with Webhook(service) as hook:
        assert sent(hook, news(["Coast"], ["Hills"])) == ["Coast", "Hills"]
        sent(hook, news(named(40)))
    few, forty = hook.shown
    assert few.startswith("Faults in Köln: 1 red, 1 amber")
    assert few.splitlines()[1:] == [
        "RED, Wed 2025-02-12: Coast. Faults: 63 (21 to 190). Chance of red: 64%.",
        "AMBER, Wed 2025-02-12: Hills. Faults: 63 (21 to 190). Chance of red: 64%.",
        "From the weather run of 2025-02-10 00:00 UTC.",
        f"Record head: {HEAD}",
    ]
    assert set(re.findall(r"District \d+", forty)) == set(named(40))


@pytest.mark.parametrize("service", CHATS)
def test_a_digest_that_is_too_long_counts_what_it_leaves_out(service):
    long = "&_東" * 30
    with Webhook(service) as hook:
        sent(hook, news(named(3, "Coast"), named(2000, long), title="東" * 5000))
    (text,) = hook.shown
    left_out = int(re.search(r"Not listed here: ([\d,]+) amber", text)[1].replace(",", ""))
    assert left_out + text.count(long) == 2000 and text.count(long) > 0
    assert "Coast 2" in text and text.endswith(HEAD)


@pytest.mark.parametrize(
    ("service", "format"), [*zip(CHATS, CHATS, strict=True), ("slack", "json")]
)
def test_a_name_stays_text(service, format):
    name = "A_1 <!channel> <users/all> @everyone *B* & [C](d)"
    with Webhook(service) as hook:
        sent(hook, news([name], title=name), format)
    assert hook.mentions == []
    assert hook.shown[0].translate(str.maketrans("\u2039\u203a", "<>")).count(name) >= 2


def test_a_line_break_in_a_name_makes_no_further_alert():
    with Webhook("ntfy") as hook:
        sent(hook, news(ambers=["Hills\nRED, today: Coast"], title="A\r\nB"))
    assert not re.search("^RED", hook.shown[0], re.MULTILINE)


def test_the_stand_ins_do_not_take_plain_json():
    with Webhook("teams") as hook:
        assert sent(hook, news(["Coast"]), "json") and not hook.shown
    for service in ("google-chat", "discord", "pagerduty"):
        with Webhook(service) as hook, pytest.raises(XFlexError, match=r"400.*format json"):
            sent(hook, news(["Coast"]), "json")


def test_a_rate_limit_is_waited_out_and_then_kept_to(waits):
    with Webhook() as hook:
        hook.posts_a_second = 1
        assert sent(hook, news(named(8))) == named(8)
    assert waits == [3] + [1] * 6


def test_a_long_wait_is_left_to_the_next_run(waits):
    with Webhook() as hook, pytest.raises(XFlexError, match="rate limit"):
        hook.fail(Reply(b"", 429, {"Retry-After": "3600"}))
        sent(hook, news(named(3)))
    assert (len(hook.requests), waits) == (1, [])


@pytest.mark.parametrize(("status", "arrived"), [(400, 2), (403, 0), (500, 0)])
def test_one_refused_message_does_not_block_the_others(status, arrived):
    with Webhook() as hook, pytest.raises(XFlexError, match=str(status)):
        hook.fail(Reply(b"", status), times=1)
        sent(hook, news(named(3)))
    assert (len(hook.messages), len(hook.requests)) == (arrived, arrived + 1)


def test_a_known_host_tells_its_format():
    assert format_of_host("https://a.b.environment.api.powerplatform.com/x?sig=1") == "teams"
    assert format_of_host("https://notdiscord.com/x") is None


@pytest.mark.parametrize(
    ("states", "expected"),
    [
        ("green amber amber red amber green red", "amber red"),
        ("red lost red lost red", "red lost red lost red"),
        ("red lost amber red", "red lost amber red"),
        ("lost green green lost", "lost green lost"),
        ("red amber? amber? amber red red? red", "red amber? red red?"),
    ],
)
def test_only_news_is_told_and_each_time_under_a_new_id(tmp_path, states, expected):
    told = {}
    for word in states.split():
        memory = Told(tmp_path / "_alerts.json", RUN)
        state, reason = word.rstrip("?").replace("lost", "no forecast"), "Why." * ("?" in word)
        alert = Alert(state, "Coast", DAY, RUN, reason=reason)
        if key := memory.id_if_new(alert):
            memory.add([replace(alert, id=key)])
            told[key] = word
    assert list(told.values()) == expected.split()


def test_what_an_earlier_release_left_waiting_is_not_yet_told(tmp_path):
    path = tmp_path / "_alerts.json"
    sent, waiting = (Told(path, RUN).id_if_new(Alert("red", name, DAY, RUN)) for name in "AB")
    days = dict.fromkeys([sent, waiting], DAY.isoformat())
    path.write_text(json.dumps({"told": days, "waiting": [{"id": waiting}], "version": 1}))
    assert [Told(path, RUN).id_if_new(Alert("red", name, DAY, RUN)) for name in "AB"] == [
        None,
        waiting,
    ]


@pytest.mark.parametrize("content", ["", "[]", '{"told": 3}', '{"told": {}, "waiting": [1]}'])
def test_a_damaged_memory_stops_no_alert(tmp_path, content):
    (path := tmp_path / "_alerts.json").write_text(content)
    with pytest.warns(XFlexWarning, match="was damaged"):
        assert Told(path, RUN).id_if_new(Alert("red", "Coast", DAY, RUN))
    assert path.with_suffix(".damaged").read_text() == content


def test_a_day_that_falls_to_green_and_rises_again_is_news_again(tmp_path):
    day, sent = datetime(2025, 2, 12), []
    for state in ("red", "red", "green", "green", "red", "amber", "red"):
        told, alert = Told(tmp_path / "told.json", day), Alert(state, "Coast", day, day)
        told.keep_falls([alert])
        if key := told.id_if_new(alert):
            told.add([replace(alert, id=key)])
        sent.append(bool(key))
    assert sent == [True, False, False, False, True, False, False]
