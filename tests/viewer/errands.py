"""Tasks for the worker's tests."""

import os
import time

from ipotts.runtime.progress import progress_bar
from ipotts.workflows.parsing import NUMBERS


def identify(reporter):
    yield os.getpid()


def chatter(reporter):
    print("which must not disturb the answers", flush=True)
    reporter.say("a note")
    reporter.warn("a warning")
    with progress_bar(reporter.progress, "title") as report:
        report(0.5, "half")
    yield 1
    raise ValueError("a mistake")


def count_for_ever(reporter):
    """In the library's code, which may be interrupted."""
    while True:
        yield len(NUMBERS.parse("1," * 10_000 + "1"))


def sleep_for_ever(reporter):
    yield
    time.sleep(1000)


def die(status, reporter):
    os._exit(status)
