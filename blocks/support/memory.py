"""How glibc keeps freed memory. With any other C library, these do nothing.

glibc cannot undo a setting, so only a process that is psilink's own may make one: a command, or a worker.
"""

import sys

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8


def share_one_heap() -> None:
    """Before any thread starts. Each would otherwise have its own heap, whose freed memory no other can use."""
    _call("mallopt", _M_ARENA_MAX, 1)


def keep_freed_memory(most_bytes: int = 64 << 20) -> None:
    """Spares large temporary arrays their page faults. glibc would otherwise map each afresh, and unmap it."""
    _call("mallopt", _M_MMAP_THRESHOLD, 32 << 20)
    _call("mallopt", _M_TRIM_THRESHOLD, most_bytes)


def keep_freed_batches() -> None:
    """For a run with stages. Together they free much at once, and soon need it again."""
    keep_freed_memory(256 << 20)


def give_back_freed_memory() -> None:
    _call("malloc_trim", 0)


def _call(name: str, *arguments: int) -> None:
    import ctypes

    if sys.platform == "linux" and (function := getattr(ctypes.CDLL(None), name, None)):
        function(*arguments)
