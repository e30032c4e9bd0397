import asyncio
import inspect
import subprocess
import sys

import numpy as np
import pytest

import daq
from tests.lab import BOARD, HTL_TYPED, START, sequence, wait_for
from tests.system import send

RUNNING = {"throttle": "60 %", "speed_setpoint": "2805 rpm", "pump": "on"}


def test_every_public_name_is_there():
    assert [name for name in daq.__all__ if getattr(daq, name).__name__ != name] == []


def test_reading_alone_writes_nothing(bench):
    with daq.open_rig() as rig:
        assert rig.read().channels["flow_dp"].quality == "good"
        with pytest.raises(daq.InputError, match="outside its range"):
            rig.set(pump="on", throttle="200 %")
    assert bench.writes == []
    with pytest.raises(daq.InputError, match="closed"):
        rig.read()


def test_an_exception_leaves_the_rig_safe_and_the_points_stored(bench):
    def script():
        with daq.open_rig() as rig:
            rig.set(**RUNNING)
            assert rig.take_point().results.head_m == pytest.approx(81, abs=1)
            raise KeyError

    with pytest.raises(KeyError):
        script()
    bench.assert_ran_and_is_safe()
    run = daq.load_run()
    samples = run.samples()
    assert (run.status, run.results()["flow_m3h"].shape) == ("aborted", (1,))
    assert np.all(np.diff(samples["elapsed"]) > 0)
    assert np.nanmax(samples["speed"]) == pytest.approx(2805, abs=10)


async def test_a_busy_program_holds_up_no_interlock(bench):
    async with daq.open_rig_async() as rig:
        await rig.set(**RUNNING)
        bench.fault("broken_loop on=outlet_pressure")
        wait_for(lambda: not bench.plant.running)
        with pytest.raises(daq.RigError, match="tripped"):
            await rig.set(pump="on")


async def test_a_sequence_gives_its_verdict_and_cancelling_one_is_safe(bench):
    async with daq.open_rig_async() as rig:
        run = await rig.run_sequence(sequence(START, 'point = { expect = { head = "1..2 m" } }'))
        assert (run.verdict, run.points[0].number) == ("fail", 1)
        bench.writes.clear()
        task = asyncio.create_task(rig.run_sequence(sequence(START, 'wait = "100 s"')))
        await asyncio.to_thread(wait_for, lambda: bench.plant.running)
        task.cancel()
        await asyncio.to_thread(wait_for, lambda: daq.load_run().status == "aborted")
        bench.assert_ran_and_is_safe()


def test_a_typed_reading_must_be_given(folder):
    with daq.open_rig(HTL_TYPED) as rig:
        with pytest.raises(daq.InputError, match="speed: is read by eye"):
            rig.take_point(flow_dp="5.56", outlet_pressure="8.9", motor_current="66")
        point = rig.take_point(flow_dp="5.56", outlet_pressure="8.9", motor_current="66", speed="-")
    assert point.results.head_m == pytest.approx(92.7899, abs=1e-4)


@pytest.mark.parametrize(
    "name", ["SIGTERM", "SIGINT", pytest.param("SIGTSTP", marks=pytest.mark.linux)]
)
def test_two_signals_to_a_script_leave_the_rig_safe(bench, name):
    # A shell starts its background jobs with SIGINT ignored, and children inherit that.
    script = "import daq, signal, time; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
    script += f"with daq.open_rig() as rig:\n rig.set(**{RUNNING})\n time.sleep(999)"
    with subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.DEVNULL) as child:
        wait_for(lambda: bench.plant.running)
        away = bench.fault("dead on=cabinet")
        send(child.pid, name)
        wait_for(lambda: bench.writes[-1] == ("throttle", "100 %"))
        send(child.pid, name)
        bench.rehearsal.faults.remove(away)
    assert not bench.plant.running


def test_the_fixture_uses_a_real_rig_only_when_one_is_named(bench, folder):
    (folder / "test_x.py").write_text(f"def test_x(pump_rig):\n pump_rig.set(**{RUNNING})")
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:schemathesis", "test_x.py"]
    subprocess.run(command, check=True, capture_output=True)
    assert bench.writes == []
    subprocess.run([*command, "--pumpdaq-rig=rig.toml"], check=True, capture_output=True)
    bench.assert_ran_and_is_safe()


async def test_a_stop_while_a_sequence_starts_is_not_lost(bench):
    async with daq.open_rig_async() as rig:
        task = asyncio.create_task(rig.run_sequence(sequence(START, 'wait = "5 s"')))
        await asyncio.sleep(0)
        await rig.stop()
        with pytest.raises(daq.RigError, match="Stopped"):
            await task


def test_a_script_zeroes_calibrates_excludes_and_finishes(folder):
    with daq.open_rig(BOARD) as rig:
        with pytest.raises(daq.RigError, match=r"pump at rest.*yes=True"):
            rig.zero("pump_dp", readings={"pump_dp": "0.01"})
        assert rig.zero(["pump_dp"], yes=True, readings={"pump_dp": "0.01"}) == {"pump_dp": 0.01}
        residuals = rig.calibrate("flow", [(0, 0), ("10 l/min", "11 l/min"), "20=22"])
        assert residuals == pytest.approx([0, 0, 0], abs=1e-9)
        point = rig.take_point(flow="30", pump_dp="0.46")
        assert point.channels["flow"].value == pytest.approx(33)
        assert point.channels["pump_dp"].value == pytest.approx(0.45)
        rig.exclude(1, "misread")
        run = rig.finish_run()
        assert (run.status, run.points[0].flags) == ("complete", ("excluded",))
        with pytest.raises(daq.RigError, match="No run is open"):
            rig.finish_run()
        rig.exclude(1, None, run=run.id)
    assert daq.load_run().points[0].flags == ()


def test_both_forms_have_the_same_methods():
    def signatures(rig):
        public = [name for name in vars(rig) if not name.startswith("_")]
        return {name: inspect.signature(getattr(rig, name)) for name in public}

    assert signatures(daq.AsyncRig) == signatures(daq.Rig)
