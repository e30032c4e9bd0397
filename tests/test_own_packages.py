"""A user's own drivers.py or simulator.py stays the user's, and breaks nothing of pumpdaq."""

import subprocess
import sys

import pytest

from tests.lab import QUICK_HTL

MEASURE = """
with daq.open_rig(simulate=True) as rig:
    rig.set(throttle="60 %", speed_setpoint="2805 rpm", pump="on")
    print(round(rig.take_point().results.head_m, -1))
"""
OWN = "import drivers, simulator\nprint(drivers.WHOSE, simulator.WHOSE)\n"


@pytest.mark.parametrize("layout", ["{}.py", "{}/__init__.py"])
def test_a_script_gets_its_own_modules_before_between_and_after(folder, layout):
    (folder / "rig.toml").write_text(QUICK_HTL)
    for name in ("drivers", "simulator"):
        path = folder / layout.format(name)
        path.parent.mkdir(exist_ok=True)
        path.write_text("WHOSE = 'mine'")
    scripts = {
        f"import daq\n{MEASURE}{OWN}{MEASURE}": ["80.0", "mine mine", "80.0"],
        f"{OWN}import daq\n{MEASURE}{OWN}": ["mine mine", "80.0", "mine mine"],
    }
    for script, expected in scripts.items():
        (folder / "script.py").write_text(script)
        done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True)
        assert (done.stderr, done.stdout.splitlines()) == ("", expected)


def test_the_command_never_runs_a_users_module_of_those_names(folder, process):
    (folder / "rig.toml").write_text(QUICK_HTL)
    for name in ("drivers", "simulator"):
        (folder / f"{name}.py").write_text("raise SystemExit('This was run.')")
    assert "SIMULATED" in process("check", "--simulate").out
    assert "modbus_tcp on 127.0.0.1" in process("simulate", "--duration", "0.1 s").out
