"""A connection to an MQTT broker that never makes its caller wait."""

import json
import os
import re
import ssl
import sys
from importlib.util import find_spec
from typing import Any, NamedTuple
from urllib.parse import unquote, urlsplit

from mcmtt_ros.errors import InputError

PASSWORD_VARIABLE = "MCMTT_MQTT_PASSWORD"
_PORTS = {"mqtt": 1883, "mqtts": 8883}
_KEEP_ALIVE, _LONGEST_RETRY = 20, 10  # seconds


class BrokerAddress(NamedTuple):
    host: str
    port: int
    uses_tls: bool
    user: str | None
    prefix: str  # of all topics; empty if the URL has none


def parse_broker(url: str) -> BrokerAddress:
    """No message repeats the URL, which may hold a password by mistake."""
    try:
        parts = urlsplit(url.strip())
        host, port = (parts.hostname or "").encode("idna").decode(), parts.port or _PORTS[parts.scheme]
        is_readable = host and parts.scheme in _PORTS and not re.search(r"[?#\s]", url.strip())
    except (ValueError, KeyError):
        is_readable = False
    if not is_readable or parts.password is not None or "@" in parts.path:
        raise InputError(
            f"mqtt: give the password in {PASSWORD_VARIABLE}, and a URL like user@host:1883/prefix that starts "
            "with mqtt:// or, for TLS, mqtts://"
        )
    if not re.fullmatch(r"[\w/.-]{0,200}", prefix := parts.path.strip("/"), re.ASCII):
        raise InputError("mqtt: the URL's path is the prefix of all topics; use letters, digits, _ . - and /")
    if os.environ.get(PASSWORD_VARIABLE) and not parts.username:
        raise InputError(
            f"mqtt: {PASSWORD_VARIABLE} is set, but the URL names no user; put user@ before the host"
        )
    if find_spec("paho") is None:
        raise InputError('mqtt: needs paho-mqtt 2: pip install "mcmtt-ros[mqtt]"')
    return BrokerAddress(
        host, port, parts.scheme == "mqtts", parts.username and unquote(parts.username), prefix
    )


class Broker:
    """Connects again for ever, in a thread of its own, and repeats each message until that is acknowledged.

    `will` is the topic and the payload that the broker publishes if we vanish.
    """

    def __init__(self, address: BrokerAddress, name: str, will: tuple[str, Any]) -> None:
        from paho.mqtt import client as paho

        if not hasattr(paho, "CallbackAPIVersion"):
            raise InputError('mqtt: paho-mqtt is too old: pip install "paho-mqtt>=2"')
        self.trouble: str | None = "has not answered yet"
        self.connections = self._sent = self._acknowledged = 0
        self._client = client = paho.Client(paho.CallbackAPIVersion.VERSION2, name)
        client.on_connect, client.on_connect_fail = self._on_connect, self._on_failure
        client.on_disconnect, client.on_publish = self._on_disconnect, self._on_acknowledged
        client.will_set(will[0], json.dumps(will[1]), qos=1, retain=True)
        if address.user:
            client.username_pw_set(address.user, os.environ.get(PASSWORD_VARIABLE))
        if address.uses_tls:
            client.tls_set_context(
                ssl.create_default_context()
            )  # it checks the certificate and the host's name
        client.reconnect_delay_set(1, _LONGEST_RETRY)
        client.connect_async(address.host, address.port, _KEEP_ALIVE)
        client.loop_start()

    @property
    def is_ready(self) -> bool:
        """Whether it is connected, and has taken all that was sent."""
        return not self.trouble and self._acknowledged == self._sent

    def send(self, topic: str, payload: Any, retain: bool) -> None:
        self._sent += 1
        self._client.publish(topic, json.dumps(payload), qos=1, retain=retain)

    def close(self) -> None:
        """A broker that has not taken all gets no goodbye, so that it publishes the will."""
        if self.trouble or self.is_ready:
            self._client.disconnect()

    def _on_connect(self, client: Any, data: Any, flags: Any, reason: Any, properties: Any) -> None:
        self.connections += not reason.is_failure
        self.trouble = (
            f"refuses us ({reason}); check the user and {PASSWORD_VARIABLE}" if reason.is_failure else None
        )

    def _on_failure(self, *_: Any) -> None:
        error = sys.exc_info()[1]  # paho calls this while it handles the error
        if isinstance(error, ssl.SSLCertVerificationError):
            self.trouble = (
                f"is not trusted ({error.verify_message}); SSL_CERT_FILE may name your own authority"
            )
        else:
            self.trouble = f"cannot be reached ({getattr(error, 'strerror', None) or error})"

    def _on_disconnect(self, *_: Any) -> None:
        if not (self.trouble or "").startswith("refuses"):
            self.trouble = "closed the connection, or stopped answering"

    def _on_acknowledged(self, *_: Any) -> None:
        self._acknowledged += 1
