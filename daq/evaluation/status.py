"""How a run stands, and how it was judged. The values are stored, so none may change."""

from enum import StrEnum


class RunStatus(StrEnum):
    """How a run stands."""

    RUNNING = "running"
    COMPLETE = "complete"
    # It came to its end, and missed a limit.
    FAILED = "failed"
    # pumpdaq ended it early, and stored why.
    ABORTED = "aborted"
    # Its process died while it was open.
    INTERRUPTED = "interrupted"


class Verdict(StrEnum):
    """Where a test cannot tell, the verdict is None."""

    PASS = "pass"
    FAIL = "fail"
