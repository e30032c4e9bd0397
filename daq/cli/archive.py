"""`pumpdaq archive`."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, assert_never

from typer import Option

from daq.cli import options as o
from daq.cli.output import complain, print_json, say
from daq.errors import InputError

if TYPE_CHECKING:
    from daq.store.archiving import Receipt


def archive(
    to: Annotated[str, Option(metavar="URL", help="postgresql://USER@HOST/DATABASE")],
    db: o.DbFile = o.DB,
    as_json: o.Json = False,
) -> None:
    """Copy finished runs to a shared PostgreSQL. It can be repeated or interrupted.

    Example: pumpdaq archive --to postgresql://lab@server/pumps
    """
    from daq.store.archive import Archive
    from daq.store.archiving import archive_runs
    from daq.store.database import Database, is_url

    if not is_url(to):
        raise InputError("--to takes a URL such as postgresql://USER@HOST/DATABASE.")
    tell = complain if as_json else say
    receipts = []
    with Database(db) as local, Archive(to, create=True) as shared:
        for receipt in archive_runs(local, shared):
            receipts.append(receipt)
            _tell_outcome(receipt, tell)
        archived = sum(receipt.archive_id is not None for receipt in receipts)
        tell(f"{archived} of {len(receipts)} runs are in {shared.path}.")
    if as_json:
        print_json([receipt.to_json() for receipt in receipts])


def _tell_outcome(receipt: "Receipt", tell: Callable[[str], None]) -> None:
    from daq.store.archiving import ArchiveOutcome

    run_id = receipt.header.id
    match receipt.outcome:
        case ArchiveOutcome.COPIED:
            tell(f"Run {run_id}: copied, as run {receipt.archive_id}.")
        case ArchiveOutcome.UPDATED:
            tell(f"Run {run_id}: updated, as run {receipt.archive_id}.")
        case ArchiveOutcome.STILL_RUNNING:
            tell(f"Run {run_id}: still running.")
        case ArchiveOutcome.ALREADY_THERE:
            pass
        case _:
            assert_never(receipt.outcome)
