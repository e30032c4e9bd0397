"""All that depends on the operating system. No other package asks which one it is.

Each module here offers the same names everywhere, and takes what differs from `posix` or `windows`.
"""

import sys

IS_LINUX = sys.platform == "linux"
