"""The MQTT topics of a site, and how Home Assistant is told of them. No user's text gets into a template."""

import hashlib
import re
from collections.abc import Iterator
from typing import Any

from mcmtt_ros.io.store import Place

# For zones and for lines: each sensor's key in the payload, and its state class.
_SENSORS = {
    True: {"occupancy": "measurement", "entered": "total_increasing"},
    False: {"to_left": "total_increasing", "to_right": "total_increasing"},
}


def slug(name: str) -> str:
    """A name as one level of a topic. One that has to change gets a digest, so that it stays unique."""
    plain = re.sub(r"[^A-Za-z0-9_-]+", "_", name)
    return (
        plain if plain == name else f"{plain}-{hashlib.sha256(name.encode(errors='replace')).hexdigest()[:8]}"
    )


class Topics:
    def __init__(self, prefix: str) -> None:
        self.site, self._prefix = slug(prefix), prefix
        self.events, self.availability = f"{prefix}/events", f"{prefix}/availability"

    def counts(self, place: Place) -> str:
        return f"{self._prefix}/{_kind(place)}/{slug(place.name)}"

    def discovery(self, place: Place) -> Iterator[tuple[str, dict[str, Any]]]:
        """The topic and the configuration of each of a place's sensors."""
        is_observed = "{{ 'online' if value_json.observed > 0 else 'offline' }}"
        availability = [
            {"topic": self.availability, "value_template": "{{ value_json.state }}"},
            {"topic": self.counts(place), "value_template": is_observed},
        ]
        for key, state_class in _SENSORS[place.is_zone].items():
            sensor = f"{_kind(place)}_{slug(place.name)}_{key}"
            configuration = {
                "name": f"{place.name} {key.replace('_', ' ')}",
                "unique_id": f"{self.site}_{sensor}",
                "state_topic": self.counts(place),
                "value_template": f"{{{{ value_json.{key} }}}}",
                "state_class": state_class,
                "unit_of_measurement": "people",
                "availability": availability,
                "availability_mode": "all",
                "device": {"identifiers": [self.site], "name": self._prefix, "model": "mcmtt_ros"},
            }
            yield f"homeassistant/sensor/{self.site}/{sensor}/config", configuration


def count_keys(place: Place) -> list[str]:
    """The names in a payload of a place's two counts."""
    return list(_SENSORS[place.is_zone])


def _kind(place: Place) -> str:
    return "zones" if place.is_zone else "lines"
