"""Bringing a database to the present format. Alembic is loaded only when one is not."""

import logging
import threading
from typing import TYPE_CHECKING

from sqlalchemy import Connection

from daq.errors import InputError
from daq.files import shipped
from daq.store.schema import REVISION

if TYPE_CHECKING:
    from alembic.config import Config

# Its progress is of no interest to a program that logs, and that log may be blocked.
logging.getLogger("alembic").setLevel(logging.WARNING)
# Alembic keeps the connection that it works on in a global variable.
_upgrading = threading.Lock()


def _config() -> "Config":
    from alembic.config import Config

    config = Config()
    # Alembic's options go through configparser, where a single % starts a substitution.
    folder = str(shipped("migrations")).replace("%", "%%")
    config.set_main_option("script_location", folder)
    return config


def refuse_if_newer(revision: str | None, where: object) -> None:
    """Raise if a database's format is not one that this version knows."""
    from alembic.script import ScriptDirectory

    scripts = ScriptDirectory.from_config(_config())
    known = {script.revision for script in scripts.walk_revisions()}
    if revision is not None and revision not in known:
        raise InputError(
            f"{where}: was written by a newer pumpdaq (format {revision}; this one knows up to "
            f"{REVISION}). It was left untouched. Upgrade pumpdaq."
        )


def upgrade(connection: Connection) -> None:
    """Run the missing migrations, within the connection's transaction."""
    from alembic import command

    config = _config()
    config.attributes["connection"] = connection
    with _upgrading:
        command.upgrade(config, REVISION)
