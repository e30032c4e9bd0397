import json
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import psutil
import pytest

from tests.lab import BOARD, QUICK_HTL, SAFE, START, free_port, needs, stored_run, wait_for
from tests.system import send

RUNNING = {"throttle": "60 %", "speed_setpoint": "2805 rpm", "pump": "on"}


def start_pump(api):
    for name, value in RUNNING.items():
        assert api.put(f"/api/outputs/{name}", json={"value": value}).json()["value"] == value


def test_a_script_records_a_run_and_sigterm_leaves_the_rig_safe(bench, serve, folder):
    api = serve()
    assert (bench.writes, api.get("/api/health").json()["status"]) == (SAFE, "ok")
    assert api.post("/api/zero").json()["zeros"][0]["raw"] == pytest.approx(3.93, abs=0.005)
    start_pump(api)
    assert api.post("/api/runs", json={"name": "a"}).json()["status"] == "running"
    assert api.post("/api/runs").status_code == 409
    point = api.post("/api/runs/1/points").json()
    assert point["flow_m3h"] == pytest.approx(111, abs=1.5)
    assert len(stored_run(folder / "runs.db").points) == 1
    api.post("/api/runs/1/points", json={"replaces": 1})
    assert api.post("/api/runs/1/finish").json()["points"][0]["flags"] == ["excluded"]
    assert (
        api.patch("/api/runs/1/points/1", json={"excluded_because": None}).json()["points"][0][
            "flags"
        ]
        == []
    )
    scans = api.get("/api/runs/1/export.csv?samples=true").text.count("\n") - 1
    assert scans == api.get("/api/runs/1").json()["samples"] > 0
    assert api.get("/api/runs/1/export.xlsx").content.startswith(b"PK")
    assert "no curve for EPANET" in api.get("/api/runs/1/export.inp").json()["detail"]
    api.post("/api/runs")
    page = api.get("/api/runs?limit=1")
    assert ([run["id"] for run in page.json()], page.links["next"]["url"]) == (
        [2],
        "/api/runs?limit=1&offset=1",
    )
    assert 'pumpdaq_channel_good{channel="flow_dp"} 1.0' in api.get("/metrics").text
    with api.stream("GET", "/api/stream") as stream:
        state = json.loads(next(stream.iter_lines()).removeprefix("data:"))
        assert state["channels"]["speed"]["value"] == pytest.approx(2805, abs=10)
        send(api.process.pid, "SIGTERM")
        assert api.process.wait(30) == 0
    bench.assert_ran_and_is_safe()
    assert stored_run(folder / "runs.db", 2).header.status == "complete"
    assert "Traceback" not in "".join(api.log)


def test_while_a_sequence_runs_only_pause_and_stop_touch_the_rig(bench, serve):
    api = serve()
    text = f'steps = [{{ confirm = "Go?" }}, {{ {START} }}, {{ wait = "100 s" }}]'
    assert api.post("/api/sequence", json={"text": text}).json() == {"run": 1}
    prompt = wait_for(lambda: api.get("/api/live").json()["sequence"]["prompt"])
    answer = {"prompt": prompt["id"], "confirmed": True}
    assert [api.post("/api/sequence/answer", json=answer).status_code for _ in "12"] == [200, 409]
    wait_for(lambda: bench.plant.running)
    for path in (
        "zero",
        "runs",
        "runs/1/points",
        "runs/1/finish",
        "reset",
        "channels/speed/average",
    ):
        assert api.post(f"/api/{path}").status_code == 409, path
    assert api.put("/api/outputs/throttle", json={"value": "1 %"}).status_code == 409
    assert api.post("/api/sequence/pause").status_code == api.post("/api/stop").status_code == 200
    bench.assert_ran_and_is_safe()
    assert api.get("/api/runs/1").json()["status"] == "aborted"


def test_without_a_token_a_foreign_host_or_origin_moves_nothing(bench, serve, process):
    api = serve()
    for headers in (
        {"Host": "rig.example"},
        {"Origin": "http://rig.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "http://rig.example", "Host": "rig.example"},
    ):
        assert (
            api.put("/api/outputs/pump", json={"value": "on"}, headers=headers).status_code == 403
        )
    big = b"x" * (2**20 + 1)
    assert api.post("/api/runs", content=big).status_code == 413
    assert api.post("/api/runs", content=iter([big])).status_code == 413
    assert api.put("/api/outputs/throttle", json={"value": "101 %"}).status_code == 422
    assert api.put("/api/outputs/nope", json={"value": "1"}).status_code == 404
    assert api.post("/api/sequence", json={"file": "../rig.toml"}).status_code == 404
    assert bench.writes == SAFE
    assert "PUMPDAQ_TOKEN" in process("serve", "--host", "0.0.0.0", code=2).err


def test_a_token_is_needed_for_all_but_the_page_and_health_and_is_never_logged(serve):
    api = serve("--simulate", PUMPDAQ_TOKEN="s3cret")
    good = {"Authorization": "Bearer s3cret"}
    for path in ("/api/live", "/metrics", "/openapi.json", "/api/runs"):
        tries = ({}, {"Authorization": "Bearer s3cre"}, {"Authorization": b"Bearer \xff"}, good)
        assert [api.get(path, headers=h).status_code for h in tries] == [401, 401, 401, 200]
    assert {api.get(path).status_code for path in ("/", "/assets/page.js", "/api/health")} == {200}
    assert api.post("/api/stop", headers=good | {"Origin": "http://rig.example"}).status_code == 403
    assert api.post("/api/stop", headers=good | {"Host": "pi.lab"}).status_code == 200
    assert "s3cret" not in "".join(api.log)


def test_clients_that_read_nothing_are_bounded_and_hold_up_nobody(serve):
    api = serve("--simulate")
    with ExitStack() as stack:
        for _ in range(32):
            idle = stack.enter_context(socket.create_connection(("127.0.0.1", api.base_url.port)))
            idle.sendall(b"GET /api/stream HTTP/1.1\r\nHost: localhost\r\n\r\n")
        wait_for(lambda: "pumpdaq_live_clients 32.0" in api.get("/metrics").text)
        assert (api.get("/api/stream").status_code, api.post("/api/stop").status_code) == (429, 200)
    wait_for(lambda: "pumpdaq_live_clients 0.0" in api.get("/metrics").text)


@pytest.mark.linux
def test_a_full_disk_turns_health_bad_and_stops_the_pump(bench, serve):
    api = serve()
    start_pump(api)
    api.post("/api/runs")
    psutil.Process(api.process.pid).rlimit(psutil.RLIMIT_FSIZE, (1, 1))
    wait_for(lambda: bench.writes[-3:] == SAFE)
    health = api.get("/api/health")
    assert (health.status_code, health.json()["store"]) == (503, False)
    assert "disk is full" in api.put("/api/outputs/pump", json={"value": "on"}).json()["detail"]


@pytest.mark.linux
def test_it_starts_with_its_devices_absent_and_tells_systemd(bench, serve, folder):
    faults = [bench.fault("unplug")]
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(address := f"\0pumpdaq-test-{free_port()}")
        systemd.settimeout(30)
        api = serve(NOTIFY_SOCKET=f"@{address[1:]}")
        assert [systemd.recv(99), systemd.recv(99)] == [b"READY=1", b"WATCHDOG=1"]
    assert api.get("/api/health").status_code == 503
    assert "NOT CONFIRMED" in api.put("/api/outputs/pump", json={"value": "on"}).json()["detail"]
    bench.rehearsal.faults.remove(faults[0])
    wait_for(lambda: api.get("/api/health").json()["status"] == "ok")
    assert set(bench.writes) == set(SAFE)


@needs("systemd-analyze")
@pytest.mark.linux
def test_systemd_accepts_the_unit(pumpdaq, folder):
    told = pumpdaq("init", "a rig", "--template", "pi-pins", "--systemd").out
    assert f"install -o root -g root -m 644 '{folder}/a rig/pumpdaq.service' /etc/" in told
    assert "\nSupplementaryGroups=dialout gpio i2c\n" in Path("a rig/pumpdaq.service").read_text()
    done = subprocess.run(
        ["systemd-analyze", "verify", "a rig/pumpdaq.service"], capture_output=True, text=True
    )
    assert (done.returncode, "pumpdaq.service" in done.stderr) == (0, False), done.stderr
    assert (folder / "a rig/pumpdaq.env").stat().st_mode & 0o077 == 0


def test_typed_readings_come_with_the_point(serve):
    api = serve("--rig", BOARD)
    api.post("/api/runs")
    assert (
        "pump_dp: is read by eye"
        in api.post("/api/runs/1/points", json={"readings": {"flow": "20"}}).json()["detail"]
    )
    point = api.post(
        "/api/runs/1/points", json={"readings": {"flow": "20", "pump_dp": "0,45"}}
    ).json()
    assert point["head_m"] == pytest.approx(45000 / 9810)


def test_schemathesis_finds_no_server_error(serve, folder):
    (folder / "rig.toml").write_text(
        QUICK_HTL.replace('window = "0.3 s"', 'window = "0.1 s"\ntimeout = "0.2 s"')
    )
    api = serve("--simulate")
    api.post("/api/runs")
    command = [
        sys.executable,
        "-Xutf8",
        "-c",
        "from schemathesis.cli import schemathesis; schemathesis()",
        "run",
        str(api.base_url.join("/openapi.json")),
        "--checks=not_a_server_error",
        "--exclude-path-regex=stream|report|export|reload",
        "--max-examples=10",
        "--seed=1",
        "--phases=examples,fuzzing",
        "--suppress-health-check=all",
        "--request-timeout=60",
    ]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-4000:]
    send(api.process.pid, "SIGINT")
    assert (api.process.wait(30), "Traceback" in "".join(api.log)) == (0, False)


def test_asking_for_the_questions_of_a_zero_changes_nothing_and_always_works(serve, folder):
    (folder / "rig.toml").write_text(QUICK_HTL.partition("[outputs")[0])
    api = serve("--simulate")
    wait_for(lambda: api.get("/api/live").json()["results"]["speed_rpm"] > 2790)
    api.post("/api/sequence", json={"text": 'steps = [{ wait = "1 h" }]'})
    asked = api.get("/api/zero?channel=outlet_pressure").json()["questions"]
    assert asked == ["Is the pump at rest?", "Is outlet_pressure open to air?"]
    assert api.get("/api/live").json()["channels"]["outlet_pressure"]["value"] > 5
    api.post("/api/stop")
    assert api.post("/api/zero", json={"confirmed": True}).json()["zeros"]
