import threading

from sopcc_planner.executive import worker
from sopcc_planner.executive.report import CommandError


class Thinker:
    """A supervisor whose search ends only with its deadline."""

    def __init__(self):
        self.thinking = threading.Event()

    def think(self, deadline):
        self.thinking.set()
        while not deadline.expired:
            pass

    def step(self):
        return True

    def refuse(self):
        raise CommandError('no')

    load = close = step


def test_a_command_interrupts_the_search_and_only_a_bug_ends_the_worker(monkeypatch):
    monkeypatch.setattr(worker, 'PERIOD', 1000)
    thinker = Thinker()
    thread = worker.Worker(thinker)
    thread.start()
    assert thinker.thinking.wait(30)
    for _ in range(20):
        assert thread.submit(lambda _: 'done').result(30) == (True, 'done')
    assert thread.submit(Thinker.refuse).result(30) == (False, 'no')
    thread.submit(lambda _: 1 / 0)
    thread.join(30)
    assert isinstance(thread.error, ZeroDivisionError)
