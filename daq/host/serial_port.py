"""Opening a serial port, for a stream whose bytes arrive in the event loop."""

import sys

if sys.platform == "win32":
    from daq.host.windows.serial_port import EXAMPLE_PORT, SerialStream, names_of_port
else:
    from daq.host.posix.serial_port import EXAMPLE_PORT, SerialStream, names_of_port

__all__ = ["EXAMPLE_PORT", "SerialStream", "names_of_port"]
