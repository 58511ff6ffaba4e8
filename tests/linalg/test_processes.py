import operator
import os

from daoi.linalg.processes import in_processes


def test_the_work_of_a_lost_process_is_done_at_home():
    with in_processes(operator.call, 1) as call:
        worker = call(os.getpid)
        assert worker != os.getpid()
        os.kill(worker, 9)
        assert call(os.getpid) == os.getpid()
