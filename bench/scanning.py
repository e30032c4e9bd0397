"""How fast and how evenly pumpdaq scans, and in how much memory."""

import json
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from bench import lab, peer_loops
from bench.lab import CHANNELS, PUMPDAQ, Device, Figure
from bench.served import serving
from daq.files import shipped

_PEER = [sys.executable, "-I", peer_loops.__file__]
_MINUTE = 60


def tcp(folder: Path, peers: Path) -> Iterator[Figure]:
    device = Device()
    (folder / "rig.toml").write_text(lab.rig_text(lab.tcp(device.port)))
    rows = [f"ref,c{n},{n},uint16,r,mA,0.001" for n in range(CHANNELS)]
    (folder / "m.csv").write_text("\n".join(["device,d,1", "poll,input_register,0,8,BE_BE", *rows]))
    modpoll = (
        f"-d -f m.csv -r 0 --interval 0 --loglevel ERROR --tcp 127.0.0.1 --tcp-port {device.port}"
    )
    commands = (
        [*PUMPDAQ, "record", "--rate", "max"],
        [*_PEER, "pymodbus_loop", str(device.port)],
        [str(peers / "bin/modpoll"), *modpoll.split()],
    )
    rounds = [[device.rate_of(command, folder, 3) for command in commands] for _ in range(3)]
    ours, bare, theirs = map(statistics.median, zip(*rounds, strict=True))
    yield Figure(
        "TCP scans, times a bare pymodbus loop",
        ours / bare,
        1.0,
        True,
        f"{ours:.0f} and {bare:.0f} a second",
    )
    yield Figure(
        "TCP scans, times modpoll", ours / theirs, 30, True, f"modpoll {theirs:.0f} a second"
    )
    short, long = (lab.peak_mb_of([*commands[0], "--duration", f"{s} s"], folder) for s in (4, 40))
    yield Figure("record: MB at most", long, 100, False)
    yield Figure("record: memory, ten times as long", long / short, 1.1, False)


def rtu(folder: Path, _: Path) -> Iterator[Figure]:
    for baud, target in ((9600, 0.9), (115200, 0.7)):
        bus = f'protocol = "modbus_rtu"\nport = "/dev/bench"\nbaud = {baud}'
        (folder / "rig.toml").write_text(lab.rig_text(bus))
        command = [*PUMPDAQ, "record", "--simulate", "--rate", "max", "--duration", "8 s", "--json"]
        rate = lab.output_of(command, folder)["samples"] / 8
        # A request of 8 bytes and a reply of 21, each with the standard's gap after it.
        wire = 1 / (29 * 10 / baud + 2 * (35 / baud if baud <= 19200 else 0.00175))
        yield Figure(
            f"RTU scans at {baud} baud, share of the wire's",
            rate / wire,
            target,
            True,
            f"{rate:.1f} of {wire:.1f} a second",
        )


def load(folder: Path, _: Path) -> Iterator[Figure]:
    device, config = Device(), shipped("config")
    sheet, typed = config / "sheets/htl_readings.csv", config / "rigs/htl_typed.toml"
    lab.output_of([*PUMPDAQ, "import", str(sheet), "--rig", str(typed), "--json"], folder)
    with serving(folder, lab.rig_text(lab.tcp(device.port), rate=100)) as served:
        for _client in range(10):
            served.watch(_MINUTE + 5)
        run, reports, peaks = served.json("/api/runs", {})["id"], 0, []
        with subprocess.Popen(
            [*_PEER, "bare_timer", str(_MINUTE)], stdout=subprocess.PIPE
        ) as timer:
            began = time.monotonic()
            while timer.poll() is None:
                reports += served.fetch("/api/runs/1/report.pdf").startswith(b"%PDF")
                peaks += [lab.peak_mb(served.pid)] * (time.monotonic() - began > _MINUTE / 10)
            bare = json.loads(timer.communicate()[0])["missed"]
        done = served.json(f"/api/runs/{run}/finish", {})
    missed = done["missed_scans"] / (done["samples"] + done["missed_scans"])
    detail = f"{done['missed_scans']} missed, {done['samples']} stored, {reports} PDFs"
    yield Figure(
        "100 Hz under load: % missed beyond a bare timer",
        100 * max(missed - bare, 0),
        0.1,
        False,
        detail,
    )
    yield Figure("serve: MB at most", peaks[-1], 140, False)
    yield Figure("serve: memory, ten times as long", peaks[-1] / peaks[0], 1.1, False)
