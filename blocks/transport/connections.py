"""What the kernel knows of a connection, and ZeroMQ does not tell. Only Linux is asked."""

import socket
import struct
import sys
from contextlib import suppress

DEAD_AFTER_SECONDS = 5

_TCP_INFO = struct.Struct("2xBB52xI")  # retransmissions, unanswered probes, and ms since the last acknowledgement


def unsent_bytes(descriptor: int) -> int:
    """What the kernel still holds for a connection. ZeroMQ refills that for as long as it has anything queued."""
    if sys.platform != "linux":
        return 0

    import fcntl
    import termios

    try:
        count: int = struct.unpack("i", fcntl.ioctl(descriptor, termios.TIOCOUTQ, bytes(4)))[0]
    except OSError:
        return 0
    return count


def hang_up_if_dead(descriptor: int) -> bool:
    """Keepalive covers only an idle connection. With data under way, TCP would try for a quarter of an hour.

    A reader that is merely slow still answers TCP's probes, so unlike a heartbeat or a timeout this spares it.
    """
    if sys.platform != "linux":
        return False
    with suppress(OSError, struct.error), socket.fromfd(descriptor, socket.AF_INET, socket.SOCK_STREAM) as connection:
        info = connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _TCP_INFO.size)
        retransmissions, probes, silent_ms = _TCP_INFO.unpack(info)
        if max(retransmissions, probes) >= 3 and silent_ms > 1000 * DEAD_AFTER_SECONDS:
            connection.shutdown(socket.SHUT_RDWR)
            return True
    return False
