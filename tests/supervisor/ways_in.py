"""The four ways in behind one face, each used as its own users would.

A command returns None if it was done, and else the message of its refusal.
"""

import itertools
import json
from pathlib import Path

import daq
from tests.lab import drained, sequence, wait_for
from tests.system import send, told_as


class Api:
    stop_cause = "Stopped by the program."

    def __init__(self, stack):
        self.rig = stack.enter_context(daq.open_rig())

    def _call(self, method, *arguments, **keywords):
        try:
            method(*arguments, **keywords)
        except daq.PumpdaqError as error:
            return str(error)
        return None

    def set(self, **outputs):
        return self._call(self.rig.set, **outputs)

    def stop(self):
        return self._call(self.rig.stop)

    def reset(self):
        return self._call(self.rig.reset)

    def run_sequence(self, path):
        return self._call(self.rig.run_sequence, path)

    def take_point(self):
        return self._call(self.rig.take_point)

    def record(self, points, exclude):
        self.rig.start_run()
        for _ in range(points):
            self.rig.take_point()
        self.rig.exclude(exclude, "air in the line")
        self.rig.finish_run()

    def zero(self, channel, confirmed=False):
        return self._call(self.rig.zero, channel, yes=confirmed)

    def calibrate(self, channel, points):
        return self._call(self.rig.calibrate, channel, points)

    def value_of(self, channel):
        return self.rig.read().channels[channel].value


class Http:
    stop_cause = "Stopped by the operator."

    def __init__(self, client):
        self.client = client

    def _call(self, method, path, body=None):
        reply = self.client.request(method, f"/api/{path}", json=body)
        return None if reply.is_success else reply.json()["detail"]

    def set(self, **outputs):
        for name, value in outputs.items():
            if refusal := self._call("PUT", f"outputs/{name}", {"value": value}):
                return refusal
        return None

    def stop(self):
        return self._call("POST", "stop")

    def reset(self):
        return self._call("POST", "reset")

    def run_sequence(self, path):
        if refusal := self._call("POST", "sequence", {"file": path}):
            return refusal
        wait_for(lambda: self.client.get("/api/live").json()["sequence"] is None)
        run = self.client.get("/api/runs/1").json()
        return run["events"][-1]["message"] if run["status"] == "aborted" else None

    def take_point(self):
        return self._call("POST", "runs") or self._call("POST", "runs/1/points")

    def record(self, points, exclude):
        self._call("POST", "runs")
        for _ in range(points):
            self._call("POST", "runs/1/points")
        self._call("PATCH", f"runs/1/points/{exclude}", {"excluded_because": "air in the line"})
        self._call("POST", "runs/1/finish")

    def zero(self, channel, confirmed=False):
        return self._call("POST", "zero", {"channels": [channel], "confirmed": confirmed})

    def calibrate(self, channel, points):
        return self._call("POST", f"channels/{channel}/calibrations", {"points": points})

    def value_of(self, channel):
        return self.client.get("/api/live").json()["channels"][channel]["value"]


class Mqtt(Http):
    """MQTT has set, stop and reset. What they act on is started over HTTP."""

    stop_cause = "Stopped by a command over MQTT."

    def __init__(self, client, broker):
        super().__init__(client)
        self.broker = broker
        self._ids = itertools.count()
        broker.status_becomes("online")

    def _send(self, *commands):
        """All go out at once: a sender does not wait for each reply."""
        ids = []
        for command in commands:
            ids.append(next(self._ids))
            self.broker.send(command | {"id": ids[-1]})
        errors = [wait_for(lambda id=id: self._reply_to(id))["error"] for id in ids]
        return next(filter(None, errors), None)

    def _reply_to(self, id):
        replies = map(json.loads, self.broker.on("reply"))
        return next((reply for reply in replies if reply["id"] == id), None)

    def set(self, **outputs):
        commands = [
            {"command": "set", "output": name, "value": value} for name, value in outputs.items()
        ]
        return self._send(*commands)

    def stop(self):
        return self._send({"command": "stop"})

    def reset(self):
        return self._send({"command": "reset"})


class Terminal:
    """Only a sequence sets outputs at the terminal, so `set` is one that then waits."""

    stop_cause = f"Stopped by {told_as('SIGTERM')}."

    def __init__(self, background):
        self._background = background
        self._names = (f"terminal{number}.toml" for number in itertools.count())
        self._running = []

    def _start(self, *arguments, keys=""):
        child = self._background(*arguments, until=None)
        child.lines = drained(child)
        self._running.append(child)
        child.stdin.write(keys)
        child.stdin.close()
        return child

    def _outcome(self, child):
        child.output = child.stdout.read()
        code = child.wait(90)
        child.lines.reader.join()
        return "".join(child.lines) if code else None

    def set(self, **outputs):
        settings = ", ".join(f'{name} = "{value}"' for name, value in outputs.items())
        path = sequence(f"set = {{ {settings} }}", 'wait = "1 h"', path=next(self._names))
        child = self._start("run", path)
        wait_for(lambda: child.poll() is not None or "Step 2" in "".join(child.lines))
        return None if child.poll() is None else self._outcome(child)

    def stop(self):
        for child in self._running:
            if child.poll() is None:
                send(child.pid, "SIGTERM")
            child.wait(90)

    def run_sequence(self, path):
        return self._outcome(self._start("run", Path(path)))

    def take_point(self):
        return self.run_sequence(sequence("point = {}", path=next(self._names)))

    def record(self, points, exclude):
        keys = "\n" * points + f"x {exclude} air in the line\nq\n"
        self._outcome(self._start("record", keys=keys))

    def zero(self, channel, confirmed=False):
        return self._outcome(self._start("zero", channel, keys="y\n" if confirmed else "n\n"))

    def calibrate(self, channel, points):
        options = [word for point in points for word in ("--point", point)]
        return self._outcome(self._start("calibrate", channel, *options))

    def value_of(self, channel):
        child = self._start("read", "--json")
        self._outcome(child)
        return json.loads(child.output)["channels"][channel]["value"]
