"""Running under systemd: the unit file, and telling it that the service is ready and alive."""

import os
import secrets
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path

from daq.errors import InputError
from daq.files import replacing
from daq.host.files import has_group
from daq.host.sockets import send_local_datagram

_SPECIAL_IN_A_UNIT = set('"\\$*?[')
_PIN_GROUPS = ("gpio", "i2c")
_UNIT = """\
# Install a copy in /etc/systemd/system. A link would let the user pumpdaq edit it, and become root.
[Unit]
Description=pumpdaq pump test rig
After=network.target
StartLimitIntervalSec=0

[Service]
Type=notify
User=pumpdaq
# dialout is for serial ports, and gpio and i2c for a Pi's pins. Each must exist.
SupplementaryGroups={groups}
WorkingDirectory={folder}
EnvironmentFile={folder}/pumpdaq.env
Environment=MPLCONFIGDIR=%C/pumpdaq
CacheDirectory=pumpdaq
ExecStart="{python}" -P -m daq serve --host 0.0.0.0
# After a crash the guard writes the safe state, and each start writes it again.
Restart=always
RestartSec=1
# Only a scan and a store that work feed the watchdog. SIGTERM lets the safe state go out.
WatchdogSec=15
WatchdogSignal=SIGTERM
TimeoutAbortSec=20
TimeoutStartSec=120
# With "mixed", systemd would kill the guard just when it is needed.
KillMode=control-group
NoNewPrivileges=yes
PrivateTmp=yes
ProtectSystem=full

[Install]
WantedBy=multi-user.target
"""


def groups_for(*, has_pins: bool) -> list[str]:
    """A group that does not exist keeps the service from starting."""
    return ["dialout", *(group for group in _PIN_GROUPS if has_pins or has_group(group))]


def install_commands(folder: Path, groups: Sequence[str]) -> list[str]:
    unit = shlex.quote(str(folder.resolve() / "pumpdaq.service"))
    return [
        *(f"sudo groupadd --system {group}" for group in groups if not has_group(group)),
        f"sudo install -o root -g root -m 644 {unit} /etc/systemd/system/",
        "sudo systemctl enable --now pumpdaq",
    ]


def write_unit(folder: Path, groups: Sequence[str]) -> list[Path]:
    """Write the unit and its environment file. A token that is there already is kept."""
    unit = folder / "pumpdaq.service"
    environment = folder / "pumpdaq.env"
    if unit.exists():
        raise InputError(f"{unit}: exists already, and was left alone. Remove it first.")
    text = _UNIT.format(
        folder=_escaped(str(folder.resolve())),
        python=_escaped(sys.executable),
        groups=" ".join(groups),
    )
    with replacing(unit) as scratch:
        scratch.write_text(text, encoding="utf-8")
    if environment.exists():
        return [unit]
    with replacing(environment) as scratch:
        scratch.touch(mode=0o600)
        scratch.write_text(f"PUMPDAQ_TOKEN={secrets.token_hex(16)}\n")
    return [unit, environment]


def _escaped(path: str) -> str:
    if not path.isprintable() or set(path) & _SPECIAL_IN_A_UNIT:
        raise InputError(f"{path}: a unit file cannot name this path. Use a plainer one.")
    return path.replace("%", "%%")


def notify(message: str) -> None:
    """Send a line of the sd_notify protocol, if systemd is listening."""
    address = os.environ.get("NOTIFY_SOCKET")
    if not address:
        return
    if address.startswith("@"):
        # That is how systemd spells a name in the abstract namespace.
        address = "\0" + address[1:]
    send_local_datagram(address, message.encode())
