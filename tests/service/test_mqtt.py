import getpass
import json

import pytest

from tests.broker import MOSQUITTO, Broker
from tests.lab import QUICK_HTL, needs, stored_run, wait_for
from tests.system import KILLED, path_for_programs, send

pytestmark = needs(MOSQUITTO)
PUMP_ON = {"command": "set", "output": "pump", "value": "on"}


@pytest.fixture
def broker(folder):
    broker = Broker(folder)
    (folder / "rig.toml").write_text(QUICK_HTL + broker.section)
    broker.start()
    yield broker
    broker.stop()


def test_retained_and_empty_commands_are_ignored_and_others_work_after_a_restart(broker, serve):
    broker.send(PUMP_ON, retain=True)
    api = serve("--simulate", "--mqtt")
    broker.status_becomes("online")
    broker.send(PUMP_ON, retain=True)
    broker.send("")
    assert "is JSON" in broker.reply_to("{")["error"]
    assert (len(broker.on("reply")), api.get("/api/live").json()["outputs"]["pump"]) == (1, "off")
    broker.stop()
    assert api.post("/api/runs").status_code == 200
    broker.start()
    broker.status_becomes("online")
    reply = broker.reply_to(PUMP_ON | {"id": 7})
    assert (reply["ok"], reply["id"], api.get("/api/live").json()["outputs"]["pump"]) == (
        True,
        7,
        "on",
    )
    api.post("/api/runs/1/points")
    assert json.loads(wait_for(lambda: broker.on("points"))[0])["number"] == 1
    assert json.loads(broker.on("live")[-1])["channels"]["flow_dp"]["quality"] == "good"


def test_a_stop_behind_a_flood_is_never_dropped(broker, serve):
    api = serve("--simulate", "--mqtt")
    broker.status_becomes("online")
    for _ in range(300):
        broker.client.publish("lab/command", json.dumps(PUMP_ON), qos=1)
    broker.send({"command": "stop"})
    wait_for(lambda: len(broker.on("reply")) == 301)
    assert [r["ok"] for r in map(json.loads, broker.on("reply")) if r["command"] == "stop"] == [
        True
    ]
    assert api.get("/api/live").json()["outputs"]["pump"] == "off"


def test_a_frozen_broker_costs_no_samples(broker, serve, folder):
    api = serve("--simulate", "--mqtt", PUMPDAQ_MQTT_PASSWORD="hunter2")
    broker.status_becomes("online")
    api.post("/api/runs")
    broker.process.send("SIGSTOP")
    api.post("/api/runs/1/points")
    wait_for(lambda: "no link" in "".join(api.log))
    broker.process.send("SIGCONT")
    wait_for(lambda: broker.on("points"))
    api.post("/api/runs/1/finish")
    elapsed = [
        float(line.split(",")[1])
        for line in api.get("/api/runs/1/export.csv?samples=true").text.splitlines()[1:]
    ]
    header = stored_run(folder / "runs.db").header
    assert header.samples + header.missed_scans == pytest.approx(elapsed[-1] * 20, abs=3)
    assert header.missed_scans < header.samples / 2
    assert not any(b"hunter2" in path.read_bytes() for path in folder.glob("runs.db*"))


@pytest.mark.parametrize("name", ["SIGTERM", "SIGKILL"])
def test_the_status_is_offline_after_any_end(broker, serve, name):
    api = serve("--simulate", "--mqtt")
    broker.status_becomes("online")
    send(api.process.pid, name)
    broker.status_becomes("offline")
    assert api.process.wait(30) == (0 if name == "SIGTERM" else KILLED)


def test_commands_are_off_by_default_and_the_simulator_stays_off_the_broker(broker, serve, folder):
    (folder / "rig.toml").write_text(
        (folder / "rig.toml").read_text().replace("commands = true", "")
    )
    quiet = serve("--simulate", "--db", "other.db")
    serve("--simulate", "--mqtt")
    broker.status_becomes("online")
    assert "Commands are off" in broker.reply_to(PUMP_ON)["error"]
    assert (broker.on("status"), "MQTT: connected" in "".join(quiet.log)) == (["online"], False)


def test_two_rigs_under_one_prefix_stay_connected_and_take_only_a_stop(broker, serve):
    rigs = [serve("--simulate", "--mqtt", "--db", f"{name}.db") for name in "ab"]
    for rig in rigs:
        wait_for(lambda rig=rig: "Give each rig its own prefix" in "".join(rig.log))
    broker.send(PUMP_ON)
    broker.send({"command": "stop"})
    wait_for(lambda: len(broker.on("reply")) == 4)
    replies = {(reply["command"], reply["ok"]) for reply in map(json.loads, broker.on("reply"))}
    assert replies == {("set", False), ("stop", True)}
    assert not any("no link" in "".join(rig.log) for rig in rigs)


def test_a_late_will_does_not_leave_the_rig_offline(broker, serve):
    serve("--simulate", "--mqtt")
    broker.status_becomes("online")
    broker.publish("lab/status", "offline", retain=True)
    wait_for(lambda: broker.on("status")[-2:] == ["offline", "online"])


def test_a_broker_that_does_not_let_us_publish_is_named(folder, serve):
    (folder / "access").write_text("topic read #\n")
    broker = Broker(
        folder, f"user {getpass.getuser()}\nacl_file {path_for_programs(folder)}/access\n"
    )
    (folder / "rig.toml").write_text(QUICK_HTL + broker.section)
    broker.start()
    try:
        api = serve("--simulate", "--mqtt")
        wait_for(lambda: 'not let us publish on "lab/status": Not authorized' in "".join(api.log))
    finally:
        broker.stop()
