import operator
import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor

from daoi.linalg import processes
from daoi.linalg.processes import Offloaded


def test_a_process_is_started_only_for_long_work_and_its_loss_is_made_up_for_at_home():
    with Offloaded(operator.call, 1) as call:
        assert call(os.getpid) == os.getpid()
        call.spent = processes.WORTH_PROCESSES
        worker = call(os.getpid)
        assert worker != os.getpid()
        os.kill(worker, 9)
        assert call(os.getpid) == os.getpid()


def test_a_process_is_started_early_if_much_is_left_and_not_if_little_is():
    with Offloaded(operator.call, 1) as call:
        call.spent, call.calls, call.calls_left = processes.WORTH_PROCESSES / 2, 10, 5
        assert call(os.getpid) == os.getpid()
        call.calls_left = 100
        assert call(os.getpid) != os.getpid()


def test_a_worker_that_is_stopped_and_continued_in_mid_answer_gives_all_of_it(monkeypatch):
    """As by Ctrl-Z, or a batch system. An unbuffered write then returns early."""
    monkeypatch.setenv("PYTHONUNBUFFERED", "1")
    with ThreadPoolExecutor(1) as thread, Offloaded(operator.call, 1) as call:
        call.spent = processes.WORTH_PROCESSES
        worker = thread.submit(call, os.getpid).result()
        answer = thread.submit(call, bytes, 20_000_000)
        deadline = time.monotonic() + 30
        while not answer.done() and time.monotonic() < deadline:
            for sent in (signal.SIGSTOP, signal.SIGCONT):
                os.kill(worker, sent)
                time.sleep(0.001)
        assert answer.result(0) == bytes(20_000_000)
        assert thread.submit(call, os.getpid).result() == worker
