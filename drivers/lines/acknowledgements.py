"""What a device says to a command, which must not pass for an answer. Handed the time; no I/O.

Some say nothing, some "OK", and some repeat the number. The first time shows how many lines come.
"""

from collections import deque
from dataclasses import dataclass


@dataclass
class _Sent:
    # None for setup lines, which are always waited out.
    output: str | None
    deadline: float
    lines: int = 0


class Acknowledgements:
    """The commands whose lines may still come."""

    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self._sent: deque[_Sent] = deque()
        self._usual_lines: dict[str | None, int] = {}
        self._has_missed = False

    def expect(self, output: str | None, now: float) -> None:
        self._sent.append(_Sent(output, now + self._timeout))
        self._settle(now)

    def takes_line(self, now: float) -> bool:
        """Whether a line that comes now belongs to a command."""
        self._settle(now)
        if not self._sent:
            return False
        self._sent[0].lines += 1
        return True

    def awaited_until(self, now: float) -> float | None:
        self._settle(now)
        return self._sent[0].deadline if self._sent else None

    def take_miss(self) -> bool:
        """Whether a usual line has not come since the last call. It may be late."""
        has_missed = self._has_missed
        self._has_missed = False
        return has_missed

    def _settle(self, now: float) -> None:
        while self._sent:
            oldest = self._sent[0]
            usual = self._usual_lines.get(oldest.output)
            if usual is None or oldest.lines < usual:
                if now < oldest.deadline:
                    return
                self._learn_from(oldest, usual)
            self._sent.popleft()

    def _learn_from(self, over: _Sent, usual: int | None) -> None:
        if usual is not None:
            self._has_missed = True
            del self._usual_lines[over.output]
        elif over.output is not None:
            self._usual_lines[over.output] = over.lines
