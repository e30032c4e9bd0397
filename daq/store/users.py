"""Which databases a running pumpdaq keeps open. Several rigs may share one."""

from pathlib import Path

from daq.host.claims import Claim, claim, holder

_MOST_USERS = 16


def _claims(path: Path) -> list[str]:
    """They name the file itself, whose folder may be renamed."""
    try:
        file = path.stat()
    except OSError:
        return []
    return [f"database {file.st_dev} {file.st_ino} {number}" for number in range(_MOST_USERS)]


def use(path: Path) -> Claim | None:
    """Count as a user until the result is closed."""
    return next(filter(None, map(claim, _claims(path))), None)


def user_of(path: Path) -> str | None:
    """One process that keeps the database open, in words."""
    return next(filter(None, map(holder, _claims(path))), None)
