import threading
import time
from concurrent.futures import ThreadPoolExecutor

from daoi.cached import cached_property


class Slow:
    def __init__(self, work):
        self.work = work

    @cached_property
    def value(self):
        return self.work()


def test_two_objects_make_their_values_at_the_same_time():
    meeting = threading.Barrier(2, timeout=30)
    with ThreadPoolExecutor(2) as pool:
        assert set(pool.map(lambda each: each.value, [Slow(meeting.wait), Slow(meeting.wait)])) == {0, 1}


def test_one_object_makes_its_value_once():
    shared = Slow(lambda: time.sleep(0.05) or object())
    with ThreadPoolExecutor(4) as pool:
        assert len(set(pool.map(lambda each: each.value, [shared] * 4))) == 1
