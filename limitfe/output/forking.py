"""Share some work with a forked copy of this process, which needs no imports or pickled input."""

import multiprocessing
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import TypeVar

_Item = TypeVar("_Item")
_Made = TypeVar("_Made")

allowed = False  # a command sets it, in a process that is ours alone


def in_halves(make: Callable[[_Item], _Made], items: Sequence[_Item]) -> list[_Made]:
    """`make` each item, every other one in the copy. What the copy fails at is made here."""
    # Only Linux can fork a process that has loaded these libraries, and only with one thread.
    if not (allowed and sys.platform == "linux" and threading.active_count() == 1):
        return [make(item) for item in items]

    def serve(pipe: Connection) -> None:
        with suppress(Exception):
            pipe.send({place: make(items[place]) for place in range(1, len(items), 2)})

    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe(duplex=False)
    copy = context.Process(target=serve, args=(theirs,), daemon=True)
    with ours:
        with theirs, suppress(OSError):
            copy.start()
        try:
            made = {place: make(items[place]) for place in range(0, len(items), 2)}
            with suppress(EOFError, OSError):
                made |= ours.recv()
        finally:
            if copy.pid:
                copy.kill()
                copy.join()
    return [made[place] if place in made else make(item) for place, item in enumerate(items)]
