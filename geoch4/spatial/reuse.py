"""Work on polygons once where several steps ask for it, and hold the memory no longer than those steps."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from numpy.typing import NDArray

Made = TypeVar("Made")

_KEPT: ContextVar[dict[Hashable, tuple[NDArray, Any]] | None] = ContextVar("kept", default=None)


@contextmanager
def reusing() -> Iterator[None]:
    """Let ``reused`` keep what it makes on this thread, until the outermost such block ends."""
    kept = _KEPT.get()
    token = _KEPT.set({} if kept is None else kept)
    try:
        yield
    finally:
        _KEPT.reset(token)


def reused(geometries: NDArray, detail: Hashable, make: Callable[[], Made]) -> Made:
    """Call ``make``, unless it was called for these very geometries, in this order, with this ``detail``."""
    if (kept := _KEPT.get()) is None:
        return make()
    # The bytes are addresses. Geometries cannot change, and while they are held no other can take their place.
    if (key := (geometries.tobytes(), detail)) not in kept:
        kept[key] = geometries.copy(), make()
    return kept[key][1]
