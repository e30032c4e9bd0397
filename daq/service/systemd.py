"""Running under systemd: the unit file, and telling it that the service is ready and alive."""

import os
import secrets
import socket
import sys
from contextlib import suppress
from pathlib import Path

from daq.errors import InputError
from daq.files import replacing

_SPECIAL_IN_A_UNIT = set('"\\$*?[')
_UNIT = """\
[Unit]
Description=pumpdaq pump test rig
After=network.target
StartLimitIntervalSec=0

[Service]
Type=notify
User=pumpdaq
SupplementaryGroups=dialout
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


def write_unit(folder: Path) -> list[Path]:
    """Write the unit and its environment file. A token that is there already is kept."""
    unit = folder / "pumpdaq.service"
    environment = folder / "pumpdaq.env"
    if unit.exists():
        raise InputError(f"{unit}: exists already, and was left alone. Remove it first.")
    text = _UNIT.format(folder=_escaped(str(folder.resolve())), python=_escaped(sys.executable))
    with replacing(unit) as scratch:
        scratch.write_text(text)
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
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender, suppress(OSError):
        sender.setblocking(False)
        sender.sendto(message.encode(), address)
