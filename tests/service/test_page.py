import shutil
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright
from pypdf import PdfReader

from tests.lab import BOARD, QUICK_HTL, START, edit_rig, needs, sequence, wait_for
from tests.system import send

pytestmark = [needs("chromium"), pytest.mark.outside]
expect.set_options(timeout=40_000)
HOSTILE = "<img src=x onerror=alert(1)>"


@pytest.fixture
def page():
    """A phone's browser. It notes its `errors`, the `hosts` it asks, and the `changes` it sends."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 390, "height": 800})
        page.set_default_timeout(40_000)
        page.errors = []
        page.hosts = set()
        page.changes = []
        page.on("console", lambda message: page.errors.append(message.text))
        page.on("pageerror", lambda error: page.errors.append(str(error)))
        page.on("request", lambda request: note_request(page, request))
        yield page
        browser.close()


def note_request(page, request):
    address = urlsplit(request.url)
    page.hosts.add(address.netloc)
    if request.method != "GET":
        page.changes.append(address.path)


def press(page, name, where="body"):
    page.locator(where).get_by_role("button", name=name, exact=True).first.click()


def set_output(page, name, value):
    page.get_by_label(f"{name} in").fill(value)
    page.keyboard.press("Enter")
    expect(page.locator("#outputs")).to_contain_text(f"{name}{value} ")


def translate(page, where, dictionary):
    """Change the text on the screen, as a browser's translation does."""
    for english, translated in dictionary.items():
        label = page.locator(where).get_by_text(english, exact=True)
        label.evaluate("(node, text) => { node.textContent = text; }", translated)


def test_a_technician_zeroes_records_runs_a_sequence_stops_and_downloads(serve, page, folder):
    (folder / "rig.toml").write_text(QUICK_HTL)
    sequence('confirm = "Primed?"', START, "point = {}", 'wait = "100 s"')
    api = serve("--simulate", PUMPDAQ_TOKEN="s3cret")
    page.goto(str(api.base_url))
    page.get_by_label("Token").fill("s3cret")
    press(page, "Connect")
    expect(page.locator("#simulated")).to_be_visible()
    page.reload()
    expect(page.locator("#simulated")).to_be_visible()
    for name in ("Zero", "Next", "Yes, zero", "Done"):
        press(page, name)

    page.get_by_label("Name").fill(HOSTILE)
    press(page, "Start run")
    expect(page.locator("#finish")).to_be_visible()
    set_output(page, "speed_setpoint", "2805")
    press(page, "pump on")
    for count, opening in enumerate(("30", "60", "90"), 1):
        set_output(page, "throttle", opening)
        press(page, "Take point")
        expect(page.locator("#points tr")).to_have_count(count + 1)
    expect(page.locator("#curve path")).to_have_count(1)
    expect(page.locator("#flow_m3h b")).to_contain_text("16")
    press(page, "Retake")
    expect(page.locator("#points tr.excluded")).to_have_count(1)
    press(page, "Finish run")
    expect(page.locator("#curve-title")).to_contain_text(f"{HOSTILE} (complete, SIMULATED)")

    press(page, "Run sequence")
    press(page, "Yes")
    expect(page.locator("#doing")).to_contain_text("Step 4")
    page.get_by_label("Compare with run").select_option("1")
    expect(page.locator("#curve path.behind")).to_have_count(1)
    page.locator("#events").scroll_into_view_if_needed()
    expect(page.locator("#stop")).to_be_in_viewport()
    press(page, "STOP")
    expect(page.locator("#outputs")).to_contain_text("pumpoff")
    expect(page.locator("#curve-title")).to_contain_text("aborted")

    press(page, "Open 1")
    expect(page.locator("#curve-title")).to_contain_text("Run 1")
    with page.expect_download() as download:
        press(page, "Report PDF")
    assert HOSTILE in PdfReader(download.value.path()).pages[0].extract_text()
    assert page.errors == []
    assert page.locator("img").count() == 0
    assert page.hosts == {f"127.0.0.1:{api.base_url.port}"}
    assert page.evaluate("document.documentElement.scrollWidth") == 390


def test_values_show_as_old_without_a_link_and_a_trip_can_be_reset(bench, serve, page, folder):
    # A browser that starts can starve the simulator for longer than the usual half second.
    rig = folder / "rig.toml"
    rig.write_text(rig.read_text().replace('for = "0.5 s"', 'for = "3 s"'))
    api = serve()
    page.goto(str(api.base_url))
    expect(page.locator("#outputs")).to_contain_text("pumpoff")
    send(api.process.pid, "SIGSTOP")
    expect(page.locator("#link")).to_contain_text("OLD")
    send(api.process.pid, "SIGCONT")
    expect(page.locator("#link")).to_be_hidden()
    press(page, "pump on")
    expect(page.locator("#outputs form", has_text="pump").locator("output")).to_have_text("on")
    bench.fault("broken_loop on=outlet_pressure")
    expect(page.locator("#head_m")).to_contain_text("–mloop fault")
    press(page, "Reset interlock")
    expect(page.locator("#trip")).to_be_hidden()


def test_stop_waits_behind_nothing_and_an_edited_rig_file_can_be_reloaded(bench, serve, page):
    api = serve()
    page.goto(str(api.base_url))
    expect(page.locator("#outputs")).to_contain_text("pumpoff")
    edit_rig('name = "', 'name = "Rebuilt ')
    press(page, "Reload rig file")
    expect(page.locator("#name")).to_contain_text("Rebuilt")

    api.put("/api/outputs/pump", json={"value": "on"}).raise_for_status()
    # These never end, and take all six of the browser's connections.
    page.evaluate("window.hogs = Array.from({ length: 8 }, (_, n) => fetch(`api/stream?${n}`)); 0")
    wait_for(lambda: "pumpdaq_live_clients 6" in api.get("/metrics").text)
    with page.expect_response("**/api/stop"):
        press(page, "STOP")
    assert not bench.plant.running


def test_a_typed_rig_is_calibrated_and_read_on_the_page(serve, page):
    api = serve("--rig", BOARD)
    page.goto(str(api.base_url))
    expect(page.locator("#channels")).to_contain_text("pump_dp")
    press(page, "Calibrate")
    page.get_by_label("Channel", exact=True).select_option("pump_dp")
    press(page, "Next")
    for raw, value in (("0.02", "0"), ("1.02", "1")):
        page.get_by_label("Reference").fill(value)
        page.get_by_label("It reads").fill(raw)
        press(page, "Add point")
    press(page, "Fit")
    press(page, "Store")
    expect(page.locator("#events")).to_contain_text("calibrated")
    press(page, "Start run")
    page.get_by_label("flow [l/min]").fill("20")
    page.get_by_label("pump_dp [bar]").fill("0,47")
    page.keyboard.press("Enter")
    expect(page.locator("#points")).to_contain_text("0.450 ±")
    press(page, "Exclude")
    page.get_by_label("Reason").fill("air")
    press(page, "OK")
    expect(page.locator("#points tr.excluded")).to_have_count(1)
    assert page.errors == []


def test_a_translated_cancel_zeroes_nothing(serve, page):
    api = serve("--rig", BOARD)
    page.goto(str(api.base_url))
    expect(page.locator("#channels")).to_contain_text("pump_dp")
    press(page, "Zero")
    expect(page.get_by_label("pump_dp", exact=True)).to_be_checked()
    press(page, "Next")
    page.locator("#asking").get_by_label("flow [l/min]").fill("1")
    page.locator("#asking").get_by_label("pump_dp [bar]").fill("0.02")
    translate(page, "#asking", {"Yes, zero": "Ja, nullen", "Cancel": "Abbrechen"})
    press(page, "Abbrechen")
    expect(page.locator("#asking")).to_be_empty()
    # A later request shows that the page has had its chance to send the zero.
    with page.expect_response("**/api/stop"):
        press(page, "STOP")
    assert page.changes == ["/api/stop"]
    assert api.get("/api/channels/pump_dp/calibrations").json() == []


@pytest.mark.parametrize(("button", "confirmed"), [("Ja", True), ("Nein", False)])
def test_a_translated_yes_or_no_keeps_its_meaning(serve, page, folder, button, confirmed):
    (folder / "rig.toml").write_text(QUICK_HTL)
    sequence('confirm = "Primed?"', 'wait = "100 s"')
    api = serve("--simulate")
    page.goto(str(api.base_url))
    expect(page.locator("#simulated")).to_be_visible()
    translate(page, "#sequence", {"s.toml": "Ablauf"})
    press(page, "Run sequence")
    translate(page, "#asking", {"Yes": "Ja", "No": "Nein"})
    with page.expect_request("**/api/sequence/answer") as answer:
        press(page, button)
    assert answer.value.post_data_json["confirmed"] is confirmed


def test_readings_can_be_typed_key_by_key(serve, page):
    api = serve("--rig", BOARD)
    page.goto(str(api.base_url))
    press(page, "Start run")
    page.get_by_label("flow [l/min]").click()
    page.keyboard.type("20")
    page.keyboard.press("Tab")
    page.keyboard.type("0.47")
    page.keyboard.press("Enter")
    expect(page.locator("#points")).to_contain_text("0.470 ±")


def test_an_exclusion_stays_with_the_run_that_it_was_asked_for(serve, page):
    api = serve("--rig", BOARD)
    for run_id in (1, 2):
        api.post("/api/runs")
        api.post(f"/api/runs/{run_id}/points", json={"readings": {"flow": "20", "pump_dp": "0.4"}})
        api.post(f"/api/runs/{run_id}/finish")
    page.goto(str(api.base_url))
    press(page, "Exclude")
    press(page, "Open 1")
    expect(page.locator("#curve-title")).to_contain_text("Run 1")
    page.get_by_label("Reason").fill("air")
    with page.expect_response("**/points/1"):
        press(page, "OK")
    assert page.changes == ["/api/runs/2/points/1"]


def test_the_page_gives_its_time_to_a_rig_that_has_none(page, serve):
    api = serve("--simulate", "--fault", "clock_unset")
    page.goto(str(api.base_url))
    expect(page.locator("#clock")).to_contain_text("The rig's clock may be wrong")
    press(page, "Use this device's time")
    expect(page.locator("#clock")).to_be_hidden()
    assert api.get("/api/live").json()["clock"] == "given"
