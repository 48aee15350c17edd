"""Make Ctrl-C work where Python cannot hear it: in the compiler and in long library calls."""

import os
import signal
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

INTERRUPTED = 130
_PATIENCE_SECONDS = 0.25  # for the orderly way out, by KeyboardInterrupt


@contextmanager
def prompt_interrupt() -> Iterator[None]:
    """End the process if the block is still running shortly after Ctrl-C."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    left = threading.Event()
    listening, signalling = socket.socketpair()

    def watch() -> None:
        with listening:
            while received := listening.recv(1):
                if received[0] == signal.SIGINT and not left.wait(_PATIENCE_SECONDS):
                    _exit_now()

    with signalling:
        signalling.setblocking(False)
        previous = signal.set_wakeup_fd(signalling.fileno())
        threading.Thread(target=watch, daemon=True).start()
        try:
            yield
        finally:
            left.set()
            signal.set_wakeup_fd(previous)


def _exit_now() -> None:
    try:
        if atomic := sys.modules.get("ipotts.model.atomic"):  # else nothing is being written
            atomic.discard_drafts()
        os.write(2, b"\nipotts: interrupted\n")
    finally:
        os._exit(INTERRUPTED)
