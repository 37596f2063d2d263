"""The work clock, the seed, one thread, and stopping."""

import threading
from types import SimpleNamespace

import pandas as pd
import pytest

from benchmarks.batch import generate
from solvers.batch import compiling, search
from solvers.batch.kind import KIND
from solvers.contract import Budget
from tests.plants import load
from tests.solvers.batch.tiny import audited


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    return load(generate(tmp_path_factory.mktemp("large"), products=10, stages=3, units=7, hours=168))


def test_a_repeatable_search_depends_on_its_seed_alone(large, monkeypatch):
    def batches(**options):
        return audited(large, 0.8, repeatable=True, **options)[0].tables["batches"]

    first = batches(threads=1)
    assert not first.equals(batches(seed=1))
    # As after installing, when the loops take a while to compile.
    late = SimpleNamespace(explore_ready=threading.Event(), anneal_ready=threading.Event())
    threading.Timer(0.3, lambda: (late.explore_ready.set(), late.anneal_ready.set())).start()
    for module in (compiling, search):
        monkeypatch.setattr(module, "compile_loops", lambda _: late)
    pd.testing.assert_frame_equal(first, batches(threads=4))


def test_one_thread_proves_the_best_campaign_alone(plant):
    threads = set()
    _, outcome = audited(plant, threads=1, listener=lambda _: threads.add(threading.current_thread()))
    assert (outcome.objective, outcome.bound) == pytest.approx((1560, 1560))
    assert threads == {threading.current_thread()}


@pytest.mark.parametrize("options", [{"threads": 1}, {"threads": 2}, {"repeatable": True}])
def test_a_stop_ends_a_search_that_has_no_other_end(large, options):
    stop, heard = threading.Event(), []

    def listen(news):
        heard.append(news)
        if len(heard) > 30 and news.best:
            stop.set()

    outcome = KIND.plan(large, Budget.of(1e9, stop=stop, listener=listen, **options))
    assert outcome.gap > 0.01


def test_a_stop_ends_the_compiler_and_the_next_search_starts_another(monkeypatch):
    stop = threading.Event()
    stop.set()
    monkeypatch.setattr(compiling, "_compilers", [])
    with monkeypatch.context() as cold:
        cold.setattr(compiling.kernel, "explore", never_compiled := compiling.kernel.njit(lambda *_: 0))
        stopped = compiling.compile_loops(stop)
        stopped.thread.join()
    assert not never_compiled.signatures
    assert not stopped.anneal_ready.is_set()
    assert compiling.compile_loops(threading.Event()).anneal_ready.wait()
