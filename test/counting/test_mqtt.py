"""Events, counts and discovery, as a real broker passes them on."""

import re
import shutil
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from mqtt_broker import PASSWORD, Mosquitto, wait_for
from stage import CAMERAS

from mcmtt_ros import Frame, InputError, Track
from mcmtt_ros.counting.announcer import Announcer
from mcmtt_ros.counting.ledger import Ledger
from mcmtt_ros.io.mqtt import PASSWORD_VARIABLE, parse_broker
from mcmtt_ros.io.scene import Scene
from mcmtt_ros.io.store import Store

START, ODD = 1_800_000_000, "Tür/+# {{ 7*7 }}"
ZONES, LINES = {ODD: np.array([[1.0, -2], [4, -2], [4, 2], [1, 2]])}, {"door": np.array([[0.0, -2], [0, 2]])}
SCENE = Scene(Path("hall.yaml"), 1, None, CAMERAS, CAMERAS, {}, None, ZONES, LINES)
EVENTS, AVAILABILITY = "mcmtt/hall/events", "mcmtt/hall/availability"


@pytest.fixture
def broker(request, tmp_path, monkeypatch):
    monkeypatch.setenv(PASSWORD_VARIABLE, PASSWORD)
    broker = Mosquitto(tmp_path, getattr(request, "param", False))
    yield broker
    broker.die()


class Site:
    """A counter, as the node runs it."""

    def __init__(self, url, store=None):
        self.ledger = Ledger(SCENE, store)
        self.announcer = Announcer(url, "hall", self.ledger, store)

    def walk(self, person):
        """Through the door and the zone: three events."""
        for step, x in enumerate((-2, 2, 2, 6)):
            track = Track(person, np.array([x, 0.0]), np.zeros(2), np.eye(2), 1.7, {})
            self.announcer.hear(self.ledger.count(0, Frame(START + 10 * person + step, [track])))
            self.ledger.save_when_due()
            self.announcer.work(True)

    def work_until(self, condition):
        wait_for(lambda: self.announcer.work(True) is not None and condition())

    def abandon(self):
        self.announcer._broker.close()

    def close(self):
        self.announcer.close()
        self.ledger.save()


def test_events_counts_and_sensors_come_as_json_without_positions(broker, berlin):
    broker.listen()
    with closing(Site(broker.url)) as site:
        site.walk(1)
        site.work_until(lambda: broker.heard(AVAILABILITY) and len(broker.heard(EVENTS)) == 3)
    wait_for(lambda: broker.heard(AVAILABILITY) == [{"state": "online"}, {"state": "offline"}])
    assert broker.heard(EVENTS)[2] == {
        **{"serial": 3, "time": "2027-01-15T09:00:13.000+01:00"},
        **{"id": 1, "name": ODD, "event": "leave", "dwell": 2.0},
    }
    sensors = {topic: one for topic, one in broker.messages if topic.startswith("homeassistant/")}
    assert all(re.fullmatch(r"homeassistant/sensor/[\w-]+/[\w-]+/config", one, re.ASCII) for one in sensors)
    values = {}
    for sensor in sensors.values():
        state = broker.heard(sensor["state_topic"])[-1]
        values[sensor["name"]] = state[re.fullmatch(r"{{ value_json\.(\w+) }}", sensor["value_template"])[1]]
        assert len(state) == 5 and state["observed"] == 0
    assert values == {f"{ODD} occupancy": 0, f"{ODD} entered": 1, "door to left": 0, "door to right": 1}


@pytest.mark.slow
def test_with_a_store_events_follow_a_broker_that_hung_died_and_returned(broker, tmp_path):
    with closing(Store(tmp_path / "site.db", writes=True)) as store:
        broker.listen()
        site = Site(broker.url, store)
        site.walk(1)
        wait_for(lambda: site.announcer.work(True) and len(broker.heard(EVENTS)) == 3)
        broker.stall()
        site.walk(2)
        site.work_until(lambda: not site.announcer._broker.is_ready)
        broker.die()
        site.work_until(lambda: site.announcer.trouble)
        site.walk(3)
        broker.restart()
        site.work_until(lambda: sum(topic.endswith("/config") for topic, _ in broker.messages) >= 2 * 4)
        site.work_until(lambda: broker.heard(EVENTS)[-1]["serial"] == 9)
        broker.die()
        site.work_until(lambda: site.announcer.trouble)
        site.walk(4)
        site.abandon()
        broker.restart()
        with closing(Site(broker.url, store)) as again:
            again.work_until(lambda: broker.heard(EVENTS)[-1]["serial"] == 12)
        events = {one["serial"]: (one["id"], one["event"]) for one in broker.heard(EVENTS)}
        assert list(events.items()) == [(n, (one.id, one.kind)) for n, one in store.events_after(0, 99)]


def test_a_wrong_password_is_named_but_not_shown(broker, monkeypatch):
    monkeypatch.setenv(PASSWORD_VARIABLE, "hunter2")
    site = Site(broker.url)
    site.work_until(lambda: "refuses us" in site.announcer.trouble)
    assert "hunter2" not in site.announcer.trouble
    site.abandon()


@pytest.mark.parametrize("broker", [True], indirect=True)
def test_tls_checks_the_certificate_and_the_host_s_name(broker, monkeypatch):
    stranger = Site(broker.url)
    stranger.work_until(lambda: "is not trusted (self" in stranger.announcer.trouble)
    monkeypatch.setenv("SSL_CERT_FILE", str(broker.certificate))
    misnamed = Site(broker.url.replace("127.0.0.1", "localhost"))
    misnamed.work_until(lambda: "mismatch" in misnamed.announcer.trouble)
    for site in (stranger, misnamed):
        site.abandon()
    with closing(Site(broker.url)) as site:
        wait_for(lambda: site.announcer.work(True))


@pytest.mark.parametrize(
    "url",
    [
        "mqtt://me:hunter2@127.0.0.1",
        "mqtt://me:1/hunter2@127.0.0.1",
        "me:hunter2@127.0.0.1",
        "http://127.0.0.1:80",
        "mqtt://127.0.0.1:port",
        "mqtt://a..b",
        "mqtt://127.0.0.1/a/+",
        "mqtt://127.0.0.1/#",
    ],
)
def test_a_wrong_url_is_refused_without_its_password(url):
    with pytest.raises(InputError, match="mqtt: ") as error:
        parse_broker(url)
    assert "hunter2" not in str(error.value)


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs the package systemd")
def test_the_documented_unit_is_valid(tmp_path):
    unit = re.search(
        r"```ini\n(.*?)```", (Path(__file__).parents[2] / "docs" / "service.md").read_text(), re.S
    )[1]
    (tmp_path / "mcmtt.service").write_text(unit.replace("/opt/mcmtt/bin/mcmtt", sys.executable))
    done = subprocess.run(
        ["systemd-analyze", "verify", tmp_path / "mcmtt.service"], capture_output=True, text=True
    )
    assert (done.returncode, "mcmtt.service" in done.stderr) == (0, False), done.stderr
