"""Tells an MQTT broker of a ledger's events and counts, as fast as the broker takes them."""

import time
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any

from mcmtt_ros.counting.borders import Event
from mcmtt_ros.counting.ledger import Ledger
from mcmtt_ros.counting.topics import Topics, count_keys, slug
from mcmtt_ros.errors import InputError
from mcmtt_ros.io.files.dates import as_iso, is_date
from mcmtt_ros.io.mqtt import Broker, parse_broker
from mcmtt_ros.io.store import Store, StoredEvent

_BATCH, _REMEMBERED = 100, 10_000  # events: sent before the broker must answer; kept for it without a store
_PERIOD, _LAST_WORDS = 0.1, 2.0  # seconds


class Announcer:
    """Events are numbered, and the store notes up to which one the broker has taken them.

    So none is lost. One may come twice, with the same `serial`.
    """

    def __init__(self, url: str, site: str, ledger: Ledger, store: Store | None) -> None:
        address = parse_broker(url)
        self._ledger, self._store = ledger, store
        self._topics = Topics(address.prefix or f"mcmtt/{slug(site)}")
        self._recent: deque[tuple[int, StoredEvent]] = deque(maxlen=_REMEMBERED)
        self._retained: dict[str, Any] = {}
        self._connection, self._due, self.dropped, self._read_failure = 0, 0.0, 0, ""
        # A broker that is new to a store does not get the past.
        self._sent = self._taken = store.note("sent", store.last_serial()) if store else 0
        ledger.notes["sent"] = self._taken
        self._broker = Broker(address, self._topics.site, (self._topics.availability, {"state": "offline"}))

    @property
    def trouble(self) -> str:
        return f"the broker {trouble}" if (trouble := self._broker.trouble) else self._read_failure

    def hear(self, events: Iterable[Event]) -> None:
        for one in () if self._store else events:
            serial = self._recent[-1][0] + 1 if self._recent else self._sent + 1
            self.dropped += len(self._recent) == _REMEMBERED
            self._recent.append((serial, one.stored()))

    def work(self, is_counting: bool) -> bool:
        """Send what is new, if the broker has taken all so far. Returns whether it had, and nothing is."""
        if time.monotonic() < self._due or not self._broker.is_ready:
            return False
        self._due = time.monotonic() + _PERIOD
        if self._taken != self._sent:
            self._taken = self._ledger.notes["sent"] = self._sent
        for serial, event in self._next_events():
            self._broker.send(self._topics.events, _payload(serial, event), retain=False)
            self._sent = serial
        states = dict(self._states(is_counting))
        if self._connection != self._broker.connections:  # the broker may have forgotten all
            self._connection, self._retained = self._broker.connections, {}
            states = (
                dict(pair for place in self._ledger.shares for pair in self._topics.discovery(place)) | states
            )
        changed = {
            topic: payload for topic, payload in states.items() if self._retained.get(topic) != payload
        }
        for topic, payload in changed.items():
            self._broker.send(topic, payload, retain=True)
        self._retained |= changed
        return not changed and self._taken == self._sent

    def close(self) -> None:
        end = time.monotonic() + _LAST_WORDS
        while not self.work(is_counting=False) and time.monotonic() < end:
            time.sleep(_PERIOD / 4)
        self._broker.close()

    def _next_events(self) -> list[tuple[int, StoredEvent]]:
        if self._store is None:
            return [self._recent.popleft() for _ in range(min(_BATCH, len(self._recent)))]
        try:
            events, self._read_failure = self._store.events_after(self._sent, _BATCH), ""
        except InputError as error:
            events, self._read_failure = [], str(error)
        return events

    def _states(self, is_counting: bool) -> Iterator[tuple[str, Any]]:
        counts, since = self._ledger.counter.counts, as_iso(self._ledger.since, precision="seconds")
        for place, share in self._ledger.shares.items():
            pair = (counts.zones if place.is_zone else counts.lines)[place.name]
            figures = dict(zip(count_keys(place), pair, strict=True), observed=round(share * is_counting, 3))
            yield self._topics.counts(place), {"name": place.name, **figures, "since": since}
        yield self._topics.availability, {"state": "online" if is_counting else "offline"}


def _payload(serial: int, event: StoredEvent) -> dict[str, Any]:
    return {
        "serial": serial,
        "time": as_iso(event.stamp) if is_date(event.stamp) else None,
        "id": event.id,
        "name": event.name,
        "event": event.kind,
        "dwell": round(event.dwell, 3) if event.kind == "leave" else None,
    }
