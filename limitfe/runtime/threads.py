"""Keep BLAS to one thread while any solve runs, since each bound has a core of its own."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_LOCK, _LIMIT = threading.Lock(), ExitStack()
_libraries = cache(ThreadpoolController)
_users = 0


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Set the whole process's limit. The last thread to leave restores the old one."""
    global _users
    with _LOCK:
        if not _users:
            _LIMIT.enter_context(_libraries().limit(limits=1, user_api="blas"))
        _users += 1
    try:
        yield
    finally:
        with _LOCK:
            _users -= 1
            if not _users:
                _LIMIT.close()
