"""MQTT as an input, through a real broker."""

import asyncio
import getpass
from contextlib import asynccontextmanager, suppress

import pytest

from daq.errors import InputError
from tests.broker import MOSQUITTO, Broker
from tests.lab import free_port, live, needs, quality_becomes, rig_of, seen, simulated
from tests.system import path_for_programs, start_program

pytestmark = needs(MOSQUITTO)


def rig_text(port, bus="", channel='field = "flow.now"'):
    return (
        f'name = "x"\n[buses.b]\nprotocol = "mqtt"\nhost = "127.0.0.1"\nport = {port}\n{bus}\n'
        '[devices.d]\nbus = "b"\ntopic = "lab/meter"\nstale_after = "0.6 s"\n'
        f'[channels.x]\ndevice = "d"\nunit = "l/min"\n{channel}\n'
    )


def rig_file(folder, *arguments, **more):
    (folder / "rig.toml").write_text(rig_text(*arguments, **more))
    return folder / "rig.toml"


@asynccontextmanager
async def running(broker):
    broker.start()
    try:
        yield broker
    finally:
        broker.stop()


@asynccontextmanager
async def publishing(broker, payload='{"flow": {"now": 12.5}}', retain=False):
    async def keep_publishing():
        while True:
            broker.client.publish("lab/meter", payload, retain=retain)
            await asyncio.sleep(0.05)

    task = asyncio.create_task(keep_publishing())
    try:
        yield
    finally:
        task.cancel()


async def test_an_old_retained_value_is_no_reading_but_a_new_one_is(tmp_path):
    async with running(Broker(tmp_path)) as broker:
        broker.publish("lab/meter", '{"flow": {"now": 99}}', retain=True)
        async with live(rig_file(tmp_path, broker.port)) as station:
            assert "A retained message may be old" in station.live().problems[0]
            async with publishing(broker, retain=True):
                await quality_becomes(station, "x", "good")
            await quality_becomes(station, "x", "stale")
    assert seen(station, "x") == {12.5}


@pytest.mark.parametrize(
    ("payload", "channel"),
    [
        ("12.5", ""),
        ("12.5 l/min\n", ""),
        ('{\n  "q": "12.5"\n}', 'field = "q"'),
        ("Total: 3 l\nFlow: 12.5 L/min", 'field = "Flow"'),
    ],
)
async def test_a_message_is_read_like_a_line(payload, channel, tmp_path):
    async with (
        running(Broker(tmp_path)) as broker,
        publishing(broker, payload),
        live(rig_file(tmp_path, broker.port, channel=channel)) as station,
    ):
        assert station.live().readings["x"].value == 12.5


async def test_a_wrong_field_is_shown_the_message_and_the_right_one(tmp_path):
    async with (
        running(Broker(tmp_path)) as broker,
        publishing(broker, '{"q": 5, "t": 20}'),
        live(rig_file(tmp_path, broker.port)) as station,
    ):
        assert 'field = "q" reads 5; field = "t" reads 20' in station.live().problems[0]


async def test_a_broker_that_comes_late_or_restarts_is_found_again(tmp_path):
    broker = Broker(tmp_path)
    async with live(rig_file(tmp_path, broker.port)) as station:
        assert "connection refused" in station.live().problems[0]
        for _ in range(2):
            async with running(broker), publishing(broker):
                await quality_becomes(station, "x", "good")
            await quality_becomes(station, "x", "timeout")


async def test_two_rigs_read_one_topic_at_once(tmp_path):
    async with running(Broker(tmp_path)) as broker, publishing(broker):
        path = rig_file(tmp_path, broker.port)
        async with live(path) as one, live(path) as other:
            assert one.live().readings["x"].value == other.live().readings["x"].value == 12.5
            assert not one.events


@asynccontextmanager
async def in_between(broker, on_connect=None, on_answer=bytes):
    """A port that passes bytes on to the broker, unless `on_connect` gives an answer itself."""
    tasks = []

    async def pass_on(reader, writer, change):
        with suppress(ConnectionError):
            while data := await reader.read(4096):
                writer.write(change(data))
        writer.close()

    async def serve(reader, writer):
        tasks.append(asyncio.current_task())
        first = await reader.read(4096)
        if on_connect and (answer := on_connect(first)) is not None:
            writer.write(answer)
            writer.close()
            return
        from_broker, to_broker = await asyncio.open_connection("127.0.0.1", broker.port)
        to_broker.write(first)
        await asyncio.gather(
            pass_on(reader, to_broker, bytes), pass_on(from_broker, writer, on_answer)
        )

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        yield server.sockets[0].getsockname()[1]
        await asyncio.gather(*tasks)


@pytest.mark.parametrize("refusal", [b"\x20\x02\x00\x01", b""])
async def test_a_broker_that_speaks_only_3_1_1_is_read(refusal, tmp_path):
    def refuse_version_5(connect):
        return refusal if b"MQTT\x05" in connect else None

    async with (
        running(Broker(tmp_path)) as broker,
        publishing(broker),
        in_between(broker, refuse_version_5) as port,
        live(rig_file(tmp_path, port)) as station,
    ):
        assert station.live().readings["x"].value == 12.5


async def test_a_refused_subscription_is_named(tmp_path):
    def refuse_subscription(data):
        return data[:-1] + b"\x87" if data[0] == 0x90 else data

    async with (
        running(Broker(tmp_path)) as broker,
        in_between(broker, on_answer=refuse_subscription) as port,
        live(rig_file(tmp_path, port)) as station,
    ):
        assert 'not let us subscribe to "lab/meter"' in station.live().problems[0]


async def test_a_refused_login_is_named(tmp_path):
    port = free_port()
    broker = Broker(tmp_path, f"listener {port} 127.0.0.1\nallow_anonymous false\n")
    broker.config.write_text("per_listener_settings true\n" + broker.config.read_text())
    async with running(broker), live(rig_file(tmp_path, port)) as station:
        assert "refuses us: Not authorized. Check username" in station.live().problems[0]


def make_certificate(folder, name):
    command = (
        "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 "
        f"-subj /CN={name} -addext subjectAltName=IP:127.0.0.1"
    )
    files = ["-keyout", folder / f"{name}.key", "-out", folder / f"{name}.pem"]
    assert start_program("openssl", *command.split(), *files).wait() == 0


OWN = 'cert_file = "rig.pem"\nkey_file = "rig.key"'


@needs("openssl")
@pytest.mark.parametrize(
    ("keys", "problem"),
    [
        (f'ca_file = "lab.pem"\n{OWN}', None),
        (f"tls = true\n{OWN}", "Name the certificate that signed it, as ca_file"),
        (f'ca_file = "rig.pem"\n{OWN}', "its certificate is not trusted"),
        ('ca_file = "lab.pem"', "cert_file"),
        ('ca_file = "none.pem"', "none.pem cannot be read"),
        ('ca_file = "rig.toml"', "holds no certificate"),
        ('ca_file = "lab.pem"\ncert_file = "rig.pem"', "a certificate and its key"),
        ("", "if it wants tls"),
    ],
)
async def test_a_labs_own_certificates(keys, problem, tmp_path):
    make_certificate(tmp_path, "lab")
    make_certificate(tmp_path, "rig")
    port = free_port()
    folder = path_for_programs(tmp_path)
    secure = (
        f"user {getpass.getuser()}\nlistener {port} 127.0.0.1\nrequire_certificate true\n"
        f"cafile {folder}/rig.pem\ncertfile {folder}/lab.pem\nkeyfile {folder}/lab.key\n"
    )
    async with (
        running(Broker(tmp_path, secure)) as broker,
        publishing(broker),
        live(rig_file(tmp_path, port, keys)) as station,
    ):
        found = station.live()
    assert found.readings["x"].value == (None if problem else 12.5)
    assert problem is None or problem in found.problems[0]


async def test_a_rehearsal_has_faults_and_reaches_no_broker():
    async with simulated(rig_text(free_port())) as station:
        await quality_becomes(station, "x", "good")
        station.rehearsal.faults.add("dead on=d")
        await quality_becomes(station, "x", "timeout")


def test_a_wildcard_is_refused():
    with pytest.raises(InputError, match="topic: must be one topic"):
        rig_of(rig_text(1883).replace("lab/meter", "lab/+"))
