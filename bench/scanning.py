"""How fast and how evenly pumpdaq scans, and in how much memory."""

import json
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from bench import peer_loops
from bench.device import CHANNELS, Device, rtu_rig_text, tcp_rig_text
from bench.figure import AtLeast, AtMost, Figure
from bench.processes import PUMPDAQ, output_of, peak_mb, peak_mb_of
from bench.served import Served, serving
from daq.files import shipped

_PEER = [sys.executable, "-I", peer_loops.__file__]
_RECORD_AT_FULL_RATE = [*PUMPDAQ, "record", "--rate", "max"]

_TCP_ROUNDS = 3
_TCP_SECONDS = 3
_RTU_SECONDS = 8
_LOAD_SECONDS = 60
_LIVE_CLIENTS = 10

_RTU_TARGET_AT_BAUD = {9600: AtLeast(0.9), 115200: AtLeast(0.7)}
_RTU_REQUEST_BYTES = 8
_RTU_REPLY_BYTES = 21
_BITS_PER_BYTE = 10
# The standard's gap after a frame is 3.5 bytes long, and a fixed time above 19200 baud.
_GAP_BITS = 35
_FIXED_GAP_ABOVE_BAUD = 19200
_FIXED_GAP_SECONDS = 0.00175


def tcp(folder: Path, peers: Path) -> Iterator[Figure]:
    """Recording over TCP at the full rate: its speed against the peers', and its memory."""
    device = Device()
    (folder / "rig.toml").write_text(tcp_rig_text(device.port))
    commands = [
        _RECORD_AT_FULL_RATE,
        [*_PEER, "pymodbus_loop", str(device.port)],
        _set_up_modpoll(folder, peers, device.port),
    ]
    ours, pymodbus, modpoll = _median_rates(device, commands, folder)
    yield Figure(
        "TCP scans, times a bare pymodbus loop",
        ours / pymodbus,
        AtLeast(1.0),
        f"{ours:.0f} and {pymodbus:.0f} a second",
    )
    yield Figure(
        "TCP scans, times modpoll", ours / modpoll, AtLeast(30), f"modpoll {modpoll:.0f} a second"
    )
    short_mb = peak_mb_of([*_RECORD_AT_FULL_RATE, "--duration", "4 s"], folder)
    long_mb = peak_mb_of([*_RECORD_AT_FULL_RATE, "--duration", "40 s"], folder)
    yield Figure("record: MB at most", long_mb, AtMost(100))
    yield Figure("record: memory, ten times as long", long_mb / short_mb, AtMost(1.1))


def _set_up_modpoll(folder: Path, peers: Path, port: int) -> list[str]:
    """Write modpoll's file for the device, and return the command that polls it."""
    lines = ["device,d,1", f"poll,input_register,0,{CHANNELS},BE_BE"]
    lines += [f"ref,c{address},{address},uint16,r,mA,0.001" for address in range(CHANNELS)]
    (folder / "m.csv").write_text("\n".join(lines))
    options = f"-d -f m.csv -r 0 --interval 0 --loglevel ERROR --tcp 127.0.0.1 --tcp-port {port}"
    return [str(peers / "bin/modpoll"), *options.split()]


def _median_rates(device: Device, commands: list[list[str]], folder: Path) -> list[float]:
    """Each command's median rate of requests. The commands take turns."""
    rounds = []
    for _ in range(_TCP_ROUNDS):
        rounds.append([device.rate_of(command, folder, _TCP_SECONDS) for command in commands])
    return [statistics.median(rates) for rates in zip(*rounds, strict=True)]


def rtu(folder: Path, _peers: Path) -> Iterator[Figure]:
    """Recording over a simulated serial line, against the most that the line can carry."""
    command = [*_RECORD_AT_FULL_RATE, "--simulate", "--duration", f"{_RTU_SECONDS} s", "--json"]
    for baud, target in _RTU_TARGET_AT_BAUD.items():
        (folder / "rig.toml").write_text(rtu_rig_text(baud))
        rate = output_of(command, folder)["samples"] / _RTU_SECONDS
        wire_rate = _wire_rate(baud)
        yield Figure(
            f"RTU scans at {baud} baud, share of the wire's",
            rate / wire_rate,
            target,
            f"{rate:.1f} of {wire_rate:.1f} a second",
        )


def _wire_rate(baud: int) -> float:
    """The scans a second that fit on the wire: a request and a reply, each with a gap after it."""
    frames = (_RTU_REQUEST_BYTES + _RTU_REPLY_BYTES) * _BITS_PER_BYTE / baud
    gap = _FIXED_GAP_SECONDS if baud > _FIXED_GAP_ABOVE_BAUD else _GAP_BITS / baud
    return 1 / (frames + 2 * gap)


class _Loaded(NamedTuple):
    """What a time under load has shown. `early_mb` is the peak after a tenth of that time."""

    reports: int
    early_mb: float
    final_mb: float
    share_missed_by_timer: float


def load(folder: Path, _peers: Path) -> Iterator[Figure]:
    """Serving at 100 Hz, while live clients watch and one PDF report after another is made."""
    device = Device()
    _import_run_to_report(folder)
    with serving(folder, tcp_rig_text(device.port, rate=100)) as served:
        for _ in range(_LIVE_CLIENTS):
            served.watch(_LOAD_SECONDS + 5)
        run_id = served.json("/api/runs", {})["id"]
        loaded = _fetch_reports_beside_timer(served)
        run = served.json(f"/api/runs/{run_id}/finish", {})
    missed = run["missed_scans"]
    stored = run["samples"]
    share_missed = missed / (stored + missed)
    yield Figure(
        "100 Hz under load: % missed beyond a bare timer",
        100 * max(share_missed - loaded.share_missed_by_timer, 0),
        AtMost(0.1),
        f"{missed} missed, {stored} stored, {loaded.reports} PDFs",
    )
    yield Figure("serve: MB at most", loaded.final_mb, AtMost(140))
    yield Figure("serve: memory, ten times as long", loaded.final_mb / loaded.early_mb, AtMost(1.1))


def _import_run_to_report(folder: Path) -> None:
    sheet = shipped("config") / "sheets/htl_readings.csv"
    rig = shipped("config") / "rigs/htl_typed.toml"
    output_of([*PUMPDAQ, "import", str(sheet), "--rig", str(rig), "--json"], folder)


def _fetch_reports_beside_timer(served: Served) -> _Loaded:
    """Fetch reports for as long as a bare timer runs, which shows what the machine alone misses."""
    reports = 0
    peaks = []
    command = [*_PEER, "bare_timer", str(_LOAD_SECONDS)]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as timer:
        began = time.perf_counter()
        while timer.poll() is None:
            if served.fetch("/api/runs/1/report.pdf").startswith(b"%PDF"):
                reports += 1
            peak = peak_mb(served.pid)
            if time.perf_counter() - began > _LOAD_SECONDS / 10:
                peaks.append(peak)
        output, _ = timer.communicate()
    return _Loaded(
        reports,
        early_mb=peaks[0],
        final_mb=peaks[-1],
        share_missed_by_timer=json.loads(output)["missed"],
    )
