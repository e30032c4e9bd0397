"""A real MQTT broker for the tests."""

import json
import socket

from paho.mqtt import client as paho

from tests.lab import free_port, wait_for
from tests.system import start_program

MOSQUITTO = "mosquitto"


class Broker:
    """mosquitto on loopback, with a client that hears every topic."""

    def __init__(self, folder, more=""):
        self.port, self.heard, self.config = free_port(), [], folder / "mosquitto.conf"
        self.config.write_text(f"listener {self.port} 127.0.0.1\nallow_anonymous true\n{more}")

    def start(self):
        self.process = start_program(MOSQUITTO, "-c", self.config)
        wait_for(self._is_up)
        self.client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        self.client.on_message = lambda _, __, m: self.heard.append((m.topic, m.payload.decode()))
        self.client.connect("127.0.0.1", self.port)
        self.client.subscribe("lab/#", qos=1)
        self.client.loop_start()

    def _is_up(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def stop(self):
        self.client.disconnect()
        self.client.loop_stop()
        self.process.kill()
        self.heard.clear()

    def publish(self, topic, payload, retain=False):
        self.client.publish(topic, payload, qos=1, retain=retain).wait_for_publish(10)

    def on(self, topic):
        return [payload for name, payload in self.heard if name == f"lab/{topic}"]

    def send(self, command, retain=False):
        payload = command if isinstance(command, str) else json.dumps(command)
        self.publish("lab/command", payload, retain)

    def reply_to(self, command):
        before = len(self.on("reply"))
        self.send(command)
        return json.loads(wait_for(lambda: self.on("reply")[before:])[0])

    def status_becomes(self, word):
        wait_for(lambda: self.on("status")[-1:] == [word])

    @property
    def section(self):
        """What a rig file needs to be worked over this broker."""
        return f'[mqtt]\nhost = "127.0.0.1"\nport = {self.port}\nprefix = "lab"\ncommands = true\n'
