"""The one way that the package compiles a function with Numba."""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from threading import Event
from typing import Any

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys

from geoch4.threads import beside

_NOT_YET_LOADED: deque[Any] = deque()


class _SelfMendingCache(FunctionCache):
    """Numba's cache of one function, but a damaged file or a full disk only costs a compilation."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._ahead: dict[Any, Any] = {}

    def load_ahead(self, dispatcher: Any) -> None:
        """Load what is stored and not yet in use, for ``load_overload`` to hand over. Nothing is compiled."""
        with global_compiler_lock, suppress(Exception):  # the function's first call meets any fault again
            for sig, *_ in self._cache_file._load_index():
                if sig not in dispatcher.overloads:
                    self._ahead[sig] = self.load_overload(sig, dispatcher.targetctx)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        if loaded := self._ahead.pop(sig, None):
            return loaded
        try:
            # Numba would first import all that it can compile, which takes 0.3 s. Loading needs only its runtime.
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        except Exception:  # unpickling damaged bytes can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # saving reads the index first, which may be damaged and read-only
            super().save_overload(sig, data)


def compiled(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """``numba.njit`` that releases the GIL and keeps its machine code on disk.

    Numba keeps the code beside the source, or else in the user's cache folder. Where neither can be
    written, every process compiles for itself. Damaged files are made anew.
    Use as ``@compiled`` or ``@compiled(option=...)``.
    """
    if function is None:
        return lambda function: compiled(function, **options)
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}
    dispatcher = numba.njit(**options)(function)
    with suppress(RuntimeError):  # no folder can be written
        dispatcher._cache = _SelfMendingCache(function)  # what cache=True does, with Numba's own class
        _NOT_YET_LOADED.append(dispatcher)
    return dispatcher


@contextmanager
def loading_ahead() -> Iterator[None]:
    """Load stored machine code on a second thread, if one is allowed, while a block does other work."""
    ended = Event()

    def load() -> None:
        with suppress(IndexError):
            while not ended.is_set():
                dispatcher = _NOT_YET_LOADED.popleft()
                dispatcher._cache.load_ahead(dispatcher)

    with beside(load):
        try:
            yield
        finally:
            ended.set()


@contextmanager
def on_compiling(notify: Callable[[], object]) -> Iterator[None]:
    """Call ``notify`` whenever a function has to be compiled, rather than loaded from disk."""

    class Listener(event.Listener):
        def on_start(self, _: event.Event) -> None:
            notify()

        def on_end(self, _: event.Event) -> None:
            """The next step's own message follows."""

    with event.install_listener("numba:compile", Listener()):
        yield
