"""An edited rig file is reported at once, and loaded only when asked for, on a safe rig."""

from contextlib import closing, suppress

import httpx

from daq.host.claims import claim
from tests.lab import edit_rig, free_port, wait_for


def live(api):
    """Empty while the service is between two rig files."""
    with suppress(httpx.TransportError):
        state = api.get("/api/live").json()
        if state["busy"] is None:
            return state
    return {}


def reload(api):
    assert api.post("/api/reload").status_code == 202
    return wait_for(lambda: live(api))


def test_the_new_limits_hold_only_after_a_reload(bench, serve):
    api = serve()
    api.put("/api/outputs/speed_setpoint", json={"value": "2805 rpm"}).raise_for_status()
    api.post("/api/runs")
    edit_rig('"11 bar"', '"1 bra"')
    wait_for(lambda: "rig.toml has changed" in str(live(api)["problems"]))
    assert api.get("/api/health").json()["status"] == "degraded"

    assert "still open" in api.post("/api/reload").json()["detail"]
    api.post("/api/runs/1/finish")
    assert "Stop it first" in api.post("/api/reload").json()["detail"]
    api.post("/api/stop")
    assert 'Did you mean "bar"' in api.post("/api/reload").json()["detail"]
    edit_rig('"1 bra"', '"1 bar"')
    assert not reload(api)["rig_file_changed"]

    for name, value in (("throttle", "60 %"), ("speed_setpoint", "2805 rpm"), ("pump", "on")):
        api.put(f"/api/outputs/{name}", json={"value": value}).raise_for_status()
    assert "limit of 1 bar" in wait_for(lambda: live(api)["tripped"])


def test_a_wrong_address_can_be_mended_by_another_reload(bench, serve):
    right = f"port = {bench.rehearsal.rig.buses['lan'].port}"
    wrong = f"port = {free_port()}"
    edit_rig(right, wrong)
    api = serve()
    assert not api.get("/api/health").json()["safe_state"]
    edit_rig(wrong, right)
    reload(api)
    assert api.get("/api/health").json()["safe_state"]


def test_a_new_file_whose_bus_is_taken_leaves_the_old_one_in_force(bench, serve):
    api = serve()
    port = free_port()
    edit_rig(f"port = {bench.rehearsal.rig.buses['lan'].port}", f"port = {port}")
    with closing(claim(f"bus 127.0.0.1:{port}")):
        reload(api)
    assert "The new rig file is not loaded" in str(api.log)
    wait_for(lambda: live(api)["rig_file_changed"])
    api.put("/api/outputs/pump", json={"value": "on"}).raise_for_status()


def test_an_edited_profile_is_reported_and_stored_with_the_run(folder, background, pumpdaq):
    profile = 'model = "m"\n[terminals]\n1 = { table = "input", address = 0, scale = "1 rpm" }\n'
    (folder / "mine.toml").write_text(profile)
    (folder / "rig.toml").write_text(
        'name = "x"\nbuses.b = { protocol = "modbus_tcp", host = "127.0.0.1" }\n'
        'devices.d = { bus = "b", profile = "mine.toml" }\n'
        'channels.speed = { device = "d", terminal = 1 }\n'
    )
    child = background("record", "--simulate")
    (folder / "mine.toml").write_text(profile.replace("1 rpm", "2 rpm"))
    next(line for line in child.stderr if "mine.toml has changed" in line)
    child.communicate("q\n", timeout=60)
    assert "mine.toml has changed" in pumpdaq("show", "last").out
