"""Ctrl-C and SIGTERM end the command within 10 seconds, whatever it is waiting for."""

import contextlib
import os
import signal
import socket
import threading
import time
from collections.abc import Iterator
from types import FrameType
from typing import NoReturn

INTERRUPTED = "Interrupted. If the run has a folder, the same command resumes it."
EXIT_CODE = 130
# The command has this long to end in order. Ending abruptly is safe too, since every commit is atomic.
_GRACE_SECONDS = 7
# A batch system sends SIGTERM at its time limit.
_ENDING = {signal.SIGINT, signal.SIGTERM}


@contextlib.contextmanager
def interruptible() -> Iterator[None]:
    for number in _ENDING:
        signal.signal(number, _interrupt)
    # Python runs a handler only between the main thread's calls, but writes to this socket at once.
    alarm, ear = socket.socketpair()
    alarm.setblocking(False)
    before = signal.set_wakeup_fd(alarm.fileno())
    threading.Thread(target=_end_by_force, args=(ear,), name="kdist-deadline", daemon=True).start()
    try:
        yield
    finally:
        signal.set_wakeup_fd(before)
        alarm.close()


def _interrupt(number: int, frame: FrameType | None) -> NoReturn:
    signal.signal(number, signal.SIG_DFL)  # a second one ends the process at once
    raise KeyboardInterrupt


def _end_by_force(ear: socket.socket) -> None:
    with ear:
        while (heard := ear.recv(1)) and heard[0] not in _ENDING:
            pass
    if heard:
        import psutil

        time.sleep(_GRACE_SECONDS)
        # A frozen worker would never notice that the driver has ended.
        for child in psutil.Process().children(recursive=True):
            with contextlib.suppress(psutil.Error):
                child.kill()
        with contextlib.suppress(OSError):
            os.write(2, f"\n{INTERRUPTED}\n".encode())
        os._exit(EXIT_CODE)
