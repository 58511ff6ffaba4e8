import logging
import threading

import pytest

from daoi.linalg.memory import share, with_spare
from daoi.linalg.parallel import in_parallel, threads
from daoi.linalg.side_by_side import PER_JOB, side_by_side

log = logging.getLogger("daoi")


@pytest.fixture
def said(monkeypatch):
    messages = []
    handler = logging.Handler()
    handler.emit = lambda record: messages.append(record.getMessage())
    monkeypatch.setattr(log, "handlers", [handler])
    return messages


def test_results_and_messages_are_in_order_though_the_second_job_ends_first(said):
    has_ended = threading.Event()

    def job(number):
        assert number or has_ended.wait(30)
        log.warning(f"job {number}")
        total = sum(in_parallel(lambda x: x * number, range(4)))
        has_ended.set()
        return total

    with threads(2):
        assert side_by_side(job, [0, 1, 2]) == [0, 6, 12]
    assert said == ["job 0", "job 1", "job 2"]


def test_the_first_failure_is_raised_and_later_jobs_say_nothing(said):
    has_failed = threading.Event()

    def job(number):
        assert number or has_failed.wait(30)
        log.warning(f"job {number}")
        has_failed.set()
        raise ValueError(f"fault {number}")

    with threads(2), pytest.raises(ValueError, match="fault 0"):
        side_by_side(job, [0, 1])
    assert said == ["job 0"]


def test_jobs_take_turns_where_memory_is_short():
    with threads(2), with_spare(1.5 * PER_JOB):
        assert side_by_side(lambda _: threading.get_ident(), [0, 1]) == [threading.get_ident()] * 2


def test_jobs_divide_the_spare_memory():
    with threads(2), with_spare(3 * PER_JOB):
        assert side_by_side(lambda _: share(1, 1e12), [0, 1]) == [1.5 * PER_JOB] * 2
