"""Make Ctrl-C work where Python cannot hear it: in the compiler and in long library calls."""

import os
import signal
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import click

INTERRUPTED = 130
_PATIENCE_SECONDS = 0.25  # for the orderly way out, by KeyboardInterrupt


@contextmanager
def prompt_interrupt() -> Iterator[None]:
    """End the process if the block is still running shortly after Ctrl-C."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    heard, left = threading.Event(), threading.Event()
    listening, signalling = socket.socketpair()
    show_unraisable = sys.unraisablehook

    def watch() -> None:
        with listening:
            while received := listening.recv(1):
                if received[0] == signal.SIGINT:
                    heard.set()
                    if not left.wait(_PATIENCE_SECONDS):
                        _exit_now()

    def show_unless_interrupt(unraisable: "sys.UnraisableHookArgs") -> None:
        if unraisable.exc_type is not KeyboardInterrupt:
            show_unraisable(unraisable)

    watcher = threading.Thread(target=watch, daemon=True)
    try:
        with signalling:
            signalling.setblocking(False)
            previous = signal.set_wakeup_fd(signalling.fileno())
            sys.unraisablehook = show_unless_interrupt
            watcher.start()
            try:
                yield
            finally:
                left.set()
                signal.set_wakeup_fd(previous)
                sys.unraisablehook = show_unraisable
    except Exception as error:
        # The compiler's callbacks swallow KeyboardInterrupt, and then fail in some other way.
        watcher.join(_PATIENCE_SECONDS)
        if heard.is_set():
            raise click.Abort from error
        raise


def _exit_now() -> None:
    try:
        if atomic := sys.modules.get("ipotts.runtime.atomic"):  # else nothing is being written
            atomic.discard_drafts()
        os.write(2, b"\nipotts: interrupted\n")
    finally:
        os._exit(INTERRUPTED)
