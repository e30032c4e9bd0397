"""The process that writes one report or export to its standard output."""

import json
import shutil
import signal
import sys
import tempfile
from pathlib import Path

from daq.errors import PumpdaqError
from daq.host.processes import lower_own_priority
from daq.sheets import export
from daq.store.database import Database
from daq.store.runs import load_run
from daq.store.samples import read_samples


def _write(db: Path, run_id: int, suffix: str, samples: bool, decimal_comma: bool) -> None:
    with Database(db) as database, tempfile.TemporaryDirectory() as folder:
        with database.reading() as connection:
            run = load_run(connection, run_id)
        pieces = read_samples(database, run_id, run.rig) if samples else None
        if suffix in export.FORMATS:
            export.write_export(run, suffix, sys.stdout.buffer, pieces, decimal_comma=decimal_comma)
            return
        from daq.reports.report import save_report

        path = Path(folder) / f"report{suffix}"
        save_report([run], path, database)
        with path.open("rb") as file:
            shutil.copyfileobj(file, sys.stdout.buffer)


def main() -> None:
    """Takes the database, and a `Job` as JSON."""
    # The scan comes first.
    lower_own_priority()
    # Leaving by an exception removes the scratch folder.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    database, job = sys.argv[1:]
    try:
        _write(Path(database), **json.loads(job))
    except PumpdaqError as error:
        sys.stderr.buffer.write(str(error).encode(errors="replace"))
        sys.exit(error.exit_code)


if __name__ == "__main__":
    main()
