"""The package's one level of parallelism: threads over independent tasks."""

import os
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import pairwise
from threading import RLock
from typing import TypeVar

from geoch4.errors import InputError

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

MAX_THREADS = 1024
_SHARES_PER_THREAD = 4  # so that a slow share does not leave the other threads idle
_DEFAULT: ContextVar[int | None] = ContextVar("threads", default=None)
_FILTERS = RLock()


def thread_count(threads: int | None) -> int:
    """Return the number asked for, here or by ``using_threads``; or else the cores that this process may use."""
    if threads is None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        return _DEFAULT.get() or cores
    if not 1 <= threads <= MAX_THREADS:
        raise InputError(f"threads must lie between 1 and {MAX_THREADS:,}; found {threads}.")
    return threads


def few_threads() -> int:
    """For placing and writing a large grid, where each block that waits takes much memory."""
    return min(thread_count(None), 2)


@contextmanager
def using_threads(threads: int | None) -> Iterator[None]:
    """Set the number of threads for all work in a block."""
    token = _DEFAULT.set(thread_count(threads))
    try:
        yield
    finally:
        _DEFAULT.reset(token)


def _pool(count: int) -> ThreadPoolExecutor:
    """Threads whose work starts no more."""
    return ThreadPoolExecutor(count, initializer=_DEFAULT.set, initargs=(1,))


def in_order(
    submit: Callable[[Task], "Future[Outcome]"], tasks: Iterable[Task], *, ahead: int
) -> Iterator[Outcome]:
    """Yield outcomes in the tasks' order, with at most ``ahead`` of them waiting, so that memory is bounded."""
    waiting: deque[Future[Outcome]] = deque()
    try:
        for task in tasks:
            waiting.append(submit(task))
            if len(waiting) > ahead:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        for future in waiting:
            future.cancel()


def map_in_order(
    work: Callable[[Task], Outcome], tasks: Iterable[Task], *, threads: int | None = None
) -> Iterator[Outcome]:
    """``map`` on threads. The work itself starts no more."""
    count = thread_count(threads)
    if count == 1:
        yield from map(work, tasks)
        return
    with _pool(count) as pool:
        yield from in_order(lambda task: pool.submit(work, task), tasks, ahead=2 * count)


def map_shares(work: Callable[[slice], Outcome], count: int, *, fewest: int) -> list[Outcome]:
    """Do ``work`` on slices of ``count`` items, each of which is worth a thread from ``fewest`` items.

    The slices hang on the number of threads, so an item's outcome must not hang on its slice.

    >>> sum(map_shares(lambda share: sum(range(100)[share]), 100, fewest=10))
    4950
    """
    threads = thread_count(None)
    shares = min(count // fewest, threads * _SHARES_PER_THREAD)
    if threads == 1 or shares < 2:
        return [work(slice(0, count))]
    ends = pairwise(count * share // shares for share in range(shares + 1))
    return list(map_in_order(work, (slice(*each) for each in ends), threads=threads))


@contextmanager
def beside(work: Callable[[], Outcome]) -> Iterator[Callable[[], Outcome]]:
    """Do ``work`` on a second thread during a block, and yield a function that waits for its outcome.

    With one thread, that function does the work. This pays where the work is a library's, and the block Python's.
    The work must not use pandas, or else change the warnings' filters, which all threads share.
    """
    if thread_count(None) == 1:
        yield work
        return
    with _pool(1) as pool:
        yield pool.submit(work).result


@contextmanager
def one_behind() -> Iterator[Callable[[Callable[[], object]], object]]:
    """Yield a function that hands work to a second thread, once the work before it is done.

    The block ends when all is done. The work has the limits of that of ``beside``.
    """
    if thread_count(None) == 1:
        yield lambda work: work()
        return
    with _pool(1) as pool:
        last: Future[object] = pool.submit(lambda: None)

        def hand_over(work: Callable[[], object]) -> None:
            nonlocal last
            last.result()
            last = pool.submit(work)

        yield hand_over
        last.result()


@contextmanager
def own_warning_filters() -> Iterator[None]:
    """``warnings.catch_warnings``, for one thread at a time: two would each put back the other's filters."""
    with _FILTERS, warnings.catch_warnings():
        yield
