"""Mosquitto on loopback, which can stall, die and return, and a client that listens to all of it."""

import json
import os
import shutil
import signal
import socket
import subprocess
import time

import pytest

USER, PASSWORD = "door@hall", "s3cret/#@ %41"
PROGRAM = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin")


def wait_for(condition):
    end = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < end
        time.sleep(0.01)


class Mosquitto:
    """It asks for a password, and forgets all when it dies. With `tls` its own certificate names 127.0.0.1."""

    def __init__(self, folder, tls=False):
        self._paho = pytest.importorskip("paho.mqtt.client", reason='needs pip install ".[mqtt]"')
        if not (PROGRAM and shutil.which("openssl")):
            pytest.skip("needs the packages mosquitto and openssl")
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        self.url = f"mqtt{'s' * tls}://door%40hall@127.0.0.1:{self.port}"
        self.certificate, self._folder, self._listener = folder / "cert.pem", folder, None
        self.messages = []
        settings = f"user root\nlistener {self.port} 127.0.0.1\npassword_file passwords\n"
        if tls:
            settings += "certfile cert.pem\nkeyfile key.pem\n"
            request = (
                "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem -out cert.pem"
            )
            names = "-subj /CN=broker -addext subjectAltName=IP:127.0.0.1"
            subprocess.run(f"openssl {request} {names}".split(), cwd=folder, check=True, capture_output=True)
        (folder / "broker.conf").write_text(settings)
        self._run(USER, "listener")

    def restart(self):
        """It admits USER only once we listen, so that no message passes unheard."""
        self._run("listener")
        self.listen()
        self._admit(USER, "listener")
        self._process.send_signal(signal.SIGHUP)

    def listen(self):
        """From now on, `messages` gets the topic and payload of each."""
        subscribed = []
        self._listener = client = self._paho.Client(self._paho.CallbackAPIVersion.VERSION2)
        client.username_pw_set("listener", PASSWORD)
        client.on_message = lambda _, __, one: self.messages.append((one.topic, json.loads(one.payload)))
        client.on_subscribe = lambda *_: subscribed.append(True)
        client.connect("127.0.0.1", self.port)
        client.subscribe("#", 1)
        client.loop_start()
        wait_for(lambda: subscribed)

    def heard(self, topic):
        return [payload for name, payload in self.messages if name == topic]

    def stall(self):
        self._process.send_signal(signal.SIGSTOP)

    def die(self):
        if self._listener:
            self._listener.disconnect()
        self._process.kill()
        self._process.wait()

    def _run(self, *users):
        self._admit(*users)
        self._process = subprocess.Popen(
            [PROGRAM, "-c", "broker.conf"], cwd=self._folder, stderr=subprocess.DEVNULL
        )
        wait_for(self._is_up)

    def _admit(self, *users):
        (self._folder / "passwords").write_text("")
        for user in users:
            subprocess.run(
                ["mosquitto_passwd", "-b", "passwords", user, PASSWORD], cwd=self._folder, check=True
            )

    def _is_up(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0
