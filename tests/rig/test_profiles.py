import tomllib

import pytest

from daq.buses.rig_file import load_rig
from daq.errors import InputError
from daq.rig.profile import shipped_profiles
from drivers.modbus.settings import ModbusProfile
from tests.lab import quality_becomes, rig_of, simulated, start_run, stored_run

LOOP = 'signal = "4..20 mA"\nrange = "0..5 bar"\n'


def rig_with(profile, terminal, extra=LOOP):
    return (
        'name = "x"\n[buses.lan]\nprotocol = "modbus_tcp"\nhost = "127.0.0.1"\n'
        f'[devices.module]\nbus = "lan"\nprofile = "{profile}"\n'
        f'[channels.pump_dp]\ndevice = "module"\nterminal = {terminal}\n{extra}'
    )


@pytest.mark.parametrize("name", shipped_profiles())
def test_every_shipped_profile_is_valid(name):
    assert ModbusProfile.model_validate(
        tomllib.loads(shipped_profiles()[name].read_text())
    ).terminals


@pytest.mark.parametrize(
    ("profile", "terminal", "place", "count", "raw"),
    [
        ("waveshare_analog_input_8ch", 3, ("input", 2), 12000, 12),
        ("adam_6217", 3, ("holding", 3), 65535, 20),
        ("adam_6217", 0, ("holding", 0), 0, 4),
        ("adam_6217_0_20ma", 7, ("holding", 7), 13107, 4),
        ("adam_4117_0_20ma", 2, ("holding", 2), 13107, 4),
        ("labjack_t4", '"AIN11"', ("holding", 22), 2.5, 2.5),
        ("labjack_t7", '"AIN13"', ("holding", 26), -10, -10),
        ("labjack_t7", '"DAC1"', ("holding", 1002), 5, 5),
        ("sequent_industrial", '"current_in_1"', ("input", 8), 12000, 12),
        ("adam_6050w", 1, ("holding", 2), 935, 93.5),
        ("eastron_sdm630", '"total_power"', ("input", 0x34), 1500, 1500),
        ("abb_acs355", '"reference"', ("holding", 1), 20000, 100),
        ("danfoss_fc", '"actual"', ("holding", 50209), 16384, 100),
        ("delta_vfd", '"actual"', ("holding", 0x2103), 5000, 50),
    ],
)
def test_a_terminal_has_the_makers_address_and_scale(profile, terminal, place, count, raw):
    channel = rig_of(rig_with(profile, terminal, "").replace("pump_dp", "any")).channels["any"]
    assert (channel.table, channel.address) == place
    assert channel.raw_of(float(count)) == pytest.approx(raw, rel=1e-12)


async def test_a_module_set_to_volts_gives_no_number():
    async with simulated(rig_with("waveshare_analog_input_8ch", 1), "wrong_mode") as station:
        live = await quality_becomes(station, "pump_dp", "invalid")
    assert "mode 0 (volts). Set its holding 4096 to 2" in live.problems[0]


async def test_a_broken_wire_that_reads_as_4_ma_is_caught_by_its_flag():
    async with simulated(rig_with("adam_6217", 2)) as station:
        await quality_becomes(station, "pump_dp", "good")
        station.rehearsal.faults.add("broken_loop")
        live = await quality_becomes(station, "pump_dp", "loop_fault")
    assert live.readings["pump_dp"].value is None


async def test_a_users_profile_works_and_is_kept_with_the_run(tmp_path):
    (tmp_path / "mine.toml").write_text(
        'model = "Mine"\n[terminals.p]\ntable = "input"\naddress = 7\ntype = "int16"\n'
        'scale = "0.01 bar"\nno_data = [-32768]\n'
    )
    (tmp_path / "rig.toml").write_text(rig_with("mine.toml", '"p"', ""))
    async with simulated(load_rig(tmp_path / "rig.toml"), database=tmp_path / "r.db") as station:
        await start_run(station)
        await quality_becomes(station, "pump_dp", "good")
        station.rehearsal.faults.add("no_data")
        await quality_becomes(station, "pump_dp", "invalid")
    (tmp_path / "mine.toml").unlink()
    stored = stored_run(tmp_path / "r.db").rig
    assert "address = 7" in stored.written.profiles["mine.toml"]
    assert stored.channels["pump_dp"].raw_of(250.0) == 2.5


@pytest.mark.parametrize(
    ("profile", "terminal", "message"),
    [("adam6217", 1, 'profile: .*"adam_6217"'), ("waveshare_relay", 0, 'no terminal "0"')],
)
def test_an_unknown_profile_or_terminal_is_named(tmp_path, profile, terminal, message):
    (tmp_path / "rig.toml").write_text(rig_with(profile, terminal))
    with pytest.raises(InputError, match=message):
        load_rig(tmp_path / "rig.toml")
