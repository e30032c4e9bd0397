"""Standard input, key by key and without waiting."""

import sys

if sys.platform == "win32":
    from daq.host.windows.keys import Keys
else:
    from daq.host.posix.keys import Keys

__all__ = ["Keys"]
