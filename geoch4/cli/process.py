"""Settings for a process that runs one command and ends. A program that imports geoch4 keeps its own."""

import atexit
import ctypes
import gc
import importlib.util
import os
import sys
from contextlib import suppress
from pathlib import Path
from threading import Event

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_LARGEST_KEPT_BYTES = 2**25
_FINISHED = Event()


def tune() -> None:
    """Spare the process upkeep that its short life does not repay."""
    # Imports make half a million objects that live on, so searching them for cycles, also at exit, is wasted.
    gc.set_threshold(1_000_000)
    atexit.register(_at_exit)
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")  # it would search every installed package
    # OpenBLAS's idle threads would spin for 2**28 cycles after its import and each call, on cores that have work.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "20")
    if sys.platform == "linux":
        # glibc hands each freed array back to the system, and so faults its pages in again, until it has raised
        # these limits by itself. They start here where that would end.
        with suppress(AttributeError, OSError):  # another C library
            mallopt = ctypes.CDLL(None).mallopt
            mallopt(_M_MMAP_THRESHOLD, _LARGEST_KEPT_BYTES)
            mallopt(_M_TRIM_THRESHOLD, 2 * _LARGEST_KEPT_BYTES)


def defer_numpy_tools() -> None:
    """SciPy's import touches all of NumPy's submodules. Load its Fortran and test tools only if they are used."""
    import numpy as np

    for name in ("f2py", "testing"):
        spec = None if f"numpy.{name}" in sys.modules else importlib.util.find_spec(f"numpy.{name}")
        if spec and spec.loader:
            spec.loader = importlib.util.LazyLoader(spec.loader)
            sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(np, name, module)


def end_quickly() -> None:
    """Let the process end without taking itself apart, once a command has succeeded and closed its files.

    The libraries' exit handlers still run. A program that called the command keeps its own end and exit code.
    """
    if Path(sys.orig_argv[-len(sys.argv) :][0]).stem == "geoch4" and not sys.flags.inspect:
        _FINISHED.set()


def _at_exit() -> None:
    gc.freeze()
    if _FINISHED.is_set():
        with suppress(AttributeError, OSError, ValueError):  # Python's own ending sees to a stream that fails
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(0)
