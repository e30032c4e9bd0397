"""Importing pumpdaq's `drivers` and `simulator`, even where a user has modules of those names.

Python looks beside a script first, so a lab's own drivers.py hides our package. Nothing in `daq`
imports either package except within `own_packages`.
"""

import importlib.util
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import ModuleType

_NAMES = ("drivers", "simulator")
_HOME = Path(__file__).parent.parent

_lock = threading.RLock()
# Our modules of each hidden package, while the user's stand in sys.modules.
_set_aside: dict[str, dict[str, ModuleType]] = {}


@contextmanager
def own_packages() -> Iterator[None]:
    """Within the block the two names are ours. After it they are the user's again."""
    with _lock, ExitStack() as stack:
        for name in _NAMES:
            if _is_hidden(name):
                stack.enter_context(_swapped_in(name))
        yield


def environment_for_child() -> dict[str, str]:
    """With it a new Python finds the same modules, also those that a script has put on its path."""
    paths = os.pathsep.join(os.path.abspath(path) for path in sys.path)  # noqa: PTH100
    return os.environ | {"PYTHONPATH": paths}


def _own_file(name: str) -> Path:
    return _HOME / name / "__init__.py"


def _is_hidden(name: str) -> bool:
    if name in sys.modules:
        found = getattr(sys.modules[name], "__file__", None)
    elif name in _set_aside:
        # It was hidden once. A second copy of our classes would not match the first.
        return True
    else:
        spec = importlib.util.find_spec(name)
        found = spec.origin if spec else None
    return found is None or Path(found).resolve() != _own_file(name).resolve()


@contextmanager
def _swapped_in(name: str) -> Iterator[None]:
    theirs = _take_out(name)
    try:
        if name in _set_aside:
            sys.modules.update(_set_aside[name])
        else:
            _import_own(name)
        yield
    finally:
        _set_aside[name] = _take_out(name)
        sys.modules.update(theirs)


def _take_out(package: str) -> dict[str, ModuleType]:
    names = [name for name in list(sys.modules) if name.partition(".")[0] == package]
    return {name: sys.modules.pop(name) for name in names}


def _import_own(name: str) -> None:
    spec = importlib.util.spec_from_file_location(name, _own_file(name))
    assert spec
    assert spec.loader
    module = importlib.util.module_from_spec(spec)
    sys.modules[name] = module
    spec.loader.exec_module(module)
