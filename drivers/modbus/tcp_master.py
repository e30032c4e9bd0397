"""Modbus TCP, where a transaction id ties each reply to its request."""

import asyncio
import time

from pymodbus.framer import FramerSocket
from pymodbus.pdu import ModbusPDU

from daq.safety.output_driver import CheckWanted
from drivers.links import Link
from drivers.modbus.master import DECODER, Master, SilenceError

_LAST_TRANSACTION = 65000
# These unit ids mean "the device itself", which may answer with its own number.
_ANY_UNIT = (0, 255)


class TcpMaster(Master):
    """A master that closes its connection after any request that has failed."""

    def __init__(self, link: Link, timeout: float) -> None:
        super().__init__(link, timeout)
        self._framer = FramerSocket(DECODER)
        self._transaction = 0

    async def _exchange(self, request: ModbusPDU, pause: float, check_wanted: CheckWanted) -> bytes:
        link = self.link
        if pause:
            await asyncio.sleep(link.last_received + pause - time.monotonic())
        check_wanted()
        self._transaction = self._transaction % _LAST_TRANSACTION + 1
        request.transaction_id = self._transaction
        link.received.clear()
        link.send(self._framer.buildFrame(request))
        deadline = time.monotonic() + self.timeout
        try:
            while await link.wait(deadline):
                reply = self._take_reply(request)
                if reply is not None:
                    return reply
            raise SilenceError(
                self.timeout,
                "Check the unit id, and whether it is a gateway that wants modbus_rtu_over_tcp.",
            )
        except BaseException:
            # That withdraws the request. And the rest of a half-sent reply would be read as the
            # start of the next one.
            link.close(link.problem)
            raise

    def _take_reply(self, request: ModbusPDU) -> bytes | None:
        """Take whole frames off the link, until one answers the request."""
        received = self.link.received
        while True:
            used, unit, transaction, reply = self._framer.decode(bytes(received))
            if not used:
                return None
            del received[:used]
            from_its_unit = unit == request.dev_id or request.dev_id in _ANY_UNIT
            if from_its_unit and transaction == request.transaction_id:
                return reply
