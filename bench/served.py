"""A running service with a broker, and clients for it."""

import json
import socket
import subprocess
import threading
import time
import urllib.error
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from bench.processes import PUMPDAQ, running

_MOSQUITTO = "/usr/sbin/mosquitto"
_WITHOUT_PROXY = urllib.request.build_opener(urllib.request.ProxyHandler({}))
_TIMEOUT_SECONDS = 120


class Served:
    """A client of a running service, which also knows its process and its broker's."""

    def __init__(self, port: int, pid: int, broker_pid: int) -> None:
        self.url = f"http://127.0.0.1:{port}"
        self.pid = pid
        self.broker_pid = broker_pid

    def fetch(self, path: str, body: object = None) -> bytes:
        """The answer to a GET, or to a POST if there is a body."""
        data = None if body is None else json.dumps(body).encode()
        headers = {"content-type": "application/json"}
        request = urllib.request.Request(self.url + path, data, headers)
        with _WITHOUT_PROXY.open(request, timeout=_TIMEOUT_SECONDS) as response:
            return bytes(response.read())

    def json(self, path: str, body: object = None) -> Any:
        return json.loads(self.fetch(path, body))

    def metric(self, name: str) -> float:
        lines = self.fetch("/metrics").decode().splitlines()
        line = next(line for line in lines if line.startswith(f"{name} "))
        return float(line.split()[1])

    def watch(self, seconds: float) -> threading.Thread:
        """Start a live client that stays for a time."""
        thread = threading.Thread(target=self._listen, args=[seconds], daemon=True)
        thread.start()
        return thread

    def _listen(self, seconds: float) -> None:
        end = time.perf_counter() + seconds
        with suppress(OSError), _WITHOUT_PROXY.open(f"{self.url}/api/stream") as stream:
            while time.perf_counter() < end:
                if not stream.readline():
                    return


@contextmanager
def serving(folder: Path, rig: str, *options: str) -> Iterator[Served]:
    """Run `serve` on the text of a rig file, with a broker of its own, until the block ends."""
    port = _free_port()
    broker_port = _free_port()
    (folder / "rig.toml").write_text(f'{rig}\n[mqtt]\nhost = "127.0.0.1"\nport = {broker_port}\n')
    (folder / "broker.conf").write_text(f"listener {broker_port} 127.0.0.1\nallow_anonymous true\n")
    with (
        running([_MOSQUITTO, "-c", "broker.conf"], folder) as broker,
        running([*PUMPDAQ, "serve", "--mqtt", "--port", str(port), *options], folder) as process,
    ):
        served = Served(port, process.pid, broker.pid)
        _wait_for_answer(served, process)
        yield served


def _free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


def _wait_for_answer(served: Served, process: subprocess.Popen[bytes]) -> None:
    while process.poll() is None:
        with suppress(urllib.error.URLError, ConnectionError):
            served.fetch("/api/live")
            return
        time.sleep(0.1)
