import signal
import threading

import pytest

from assets import solving
from solvers.contract import Budget, Outcome


@pytest.fixture(autouse=True)
def _quick_news(monkeypatch):
    monkeypatch.setattr(solving, "NEWS_SECONDS", 0.01)
    monkeypatch.setattr(solving, "QUIET_SECONDS", 1e9)


def test_a_flood_of_reports_from_another_thread_is_shown_once():
    said, heard = [], threading.Event()

    def solve(budget):
        reporter = threading.Thread(target=lambda: [budget.report(1234.5, None) for _ in range(10_000)])
        reporter.start()
        reporter.join()
        heard.wait(60)
        return Outcome({}, 1300, 1400)

    solving.watch(solve, Budget.of(1000), lambda text: (said.append(text), heard.set()))
    assert [text.rpartition(", ")[0] for text in said] == [
        "best 1,234.50, bound none",
        "best 1,300.00, bound 1,400.00",
    ]
    assert all(text.endswith(" s left") for text in said)


def test_ctrl_c_tells_the_solver_to_stop():
    budget = Budget.of(1000)

    def solve(budget):
        budget.report(1, 2)
        budget.stop.wait(60)

    with pytest.raises(KeyboardInterrupt):
        solving.watch(solve, budget, lambda text: signal.default_int_handler(signal.SIGINT, None))
    assert budget.stop.is_set()
