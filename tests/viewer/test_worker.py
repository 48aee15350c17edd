"""The worker's process, with tasks that it imports from the library and from `errands`."""

import os
import time
from functools import partial

import pytest

from ipotts.viewer._worker import Worker
from tests.viewer import errands


@pytest.fixture
def worker():
    worker = Worker()
    yield worker
    worker.close()


def hear(worker, task, until=("done", "error")):
    worker.submit(lambda: task)
    heard, deadline = [], time.monotonic() + 120
    while not heard or heard[-1].kind not in until:
        assert time.monotonic() < deadline
        for news in worker.poll(wait=True):
            heard.append(news)
            if news.kind in until:
                break
    return heard


def process_of(worker):
    return hear(worker, errands.identify)[0].value


def test_all_that_a_task_tells_arrives_in_order(worker):
    assert hear(worker, errands.chatter) == [
        ("note", "a note"),
        ("warning", "a warning"),
        ("progress", (0.5, "half")),
        ("answer", 1),
        ("error", "a mistake"),
    ]


def test_a_new_task_interrupts_the_last_in_the_same_process(worker):
    process = process_of(worker)
    hear(worker, errands.count_for_ever, until=["answer"])
    assert hear(worker, errands.identify) == [("answer", process), ("done", None)]
    assert process != os.getpid()


def test_cancelling_kills_a_task_that_cannot_be_interrupted(worker):
    process = process_of(worker)
    hear(worker, errands.sleep_for_ever, until=["answer"])
    worker.cancel()
    assert process_of(worker) != process


def test_a_process_that_dies_is_reported_and_replaced(worker):
    assert "process ended" in hear(worker, partial(errands.die, 9))[-1].value
    assert hear(worker, errands.identify)[-1].kind == "done"
