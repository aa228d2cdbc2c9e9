"""Share some work with a forked copy of this process, which has its imports already."""

import multiprocessing
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from multiprocessing.connection import Connection
from typing import TypeVar

from limitfe.runtime import interrupts

_Item = TypeVar("_Item")
_Made = TypeVar("_Made")

allowed = False  # a command sets it, in a process that is ours alone


@contextmanager
def _copy(serve: Callable[[Connection], None]) -> Iterator[Connection | None]:
    """A pipe to a copy that runs `serve`, if there can be one."""
    # Only Linux can fork a process that has loaded these libraries, and only with one thread.
    if not (sys.platform == "linux" and allowed and threading.active_count() == 1):
        yield None
        return
    ours, theirs = multiprocessing.Pipe()

    def run() -> None:
        ours.close()  # so that the copy hears of this process's end, however that comes
        with suppress(Exception):
            serve(theirs)

    copy = multiprocessing.get_context("fork").Process(target=run)
    try:
        with interrupts.deaf_children(), theirs, suppress(OSError):
            copy.start()
        yield ours if copy.pid else None
    finally:
        ours.close()
        if copy.pid:
            copy.kill()
            copy.join()


def in_halves(make: Callable[[_Item], _Made], items: Sequence[_Item]) -> list[_Made]:
    """`make` each item, every other one in the copy. What the copy fails at is made here."""

    def serve(pipe: Connection) -> None:
        pipe.send({place: make(items[place]) for place in range(1, len(items), 2)})

    with _copy(serve) as pipe:
        made = {place: make(items[place]) for place in range(0, len(items), 2)}
        with suppress(EOFError, OSError):
            made |= pipe.recv() if pipe else {}
    return [made[place] if place in made else make(item) for place, item in enumerate(items)]


@contextmanager
def standing_by(
    prepare: Callable[[], object], make: Callable[[_Item], _Made]
) -> Iterator[Callable[[_Item], _Made]]:
    """Yields `make`, done once by a copy that meanwhile prepares; and here if the copy fails."""

    def serve(pipe: Connection) -> None:
        prepare()
        pipe.send(make(pipe.recv()))

    def ask(pipe: Connection, item: _Item) -> _Made:
        with suppress(Exception):
            pipe.send(item)
            return pipe.recv()
        return make(item)

    with _copy(serve) as pipe:
        yield partial(ask, pipe) if pipe else make
