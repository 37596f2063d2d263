"""Real Redis, PostgreSQL and workers on loopback. Run these tests with `make test-cluster`."""

import os
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path
from urllib.parse import quote

import psutil
import pytest

from pipeline.instance import open_instance
from tests.servers import add_decoys, free_port, postgres_server, redis_server, running, wait_for

LOTWRIGHT = Path(sys.executable).with_name("lotwright")


class Cluster:
    """Workers know the output folder by another path, and every command works among decoys."""

    password = "hunter2@/ %x"

    def __init__(self, root, stack):
        self.root, self.stack, self.logs, self.workers = root, stack, [], []
        self.out, self.desk, self.gates = add_decoys(root / "out"), add_decoys(root / "desk"), root / "gates"
        self.gates.mkdir()
        (root / "mount").symlink_to(self.out)

    @contextmanager
    def command(self, *arguments, **environment):
        """Yields the process, whose `log` holds all that it writes."""
        log = self.root / f"{len(self.logs)}-{arguments[0]}.log"
        self.logs.append(log)
        # The solves end long before, however slow the machine.
        environment = (
            os.environ | {"LOTWRIGHT_OUT": str(self.out), "LOTWRIGHT_TIME_LIMIT": "900"} | environment
        )
        with running([LOTWRIGHT, *map(str, arguments)], log, cwd=self.desk, env=environment) as process:
            process.log = log
            yield process

    def run(self, *arguments, **environment):
        with self.command(*arguments, **environment) as process:
            return process.wait(600), process.log.read_text()

    def staff(self, count):
        """Start or stop workers until there are so many."""
        self.workers = [worker for worker in self.workers if worker.poll() is None]
        while len(self.workers) > count:
            self.workers[-1].terminate()
            assert self.workers.pop().wait(300) == 0
        gated = {"PYTHONPATH": str(Path(__file__).with_name("gate")), "GATES": str(self.gates)}
        for _ in range(count - len(self.workers)):
            command = self.command("worker", "--out", self.root / "mount", "--threads", 1, **gated)
            self.workers.append(self.stack.enter_context(command))
        wait_for(lambda: all(w.poll() or "is waiting" in w.log.read_text() for w in self.workers), "workers")
        assert not [worker.log.read_text() for worker in self.workers if worker.poll()]

    def hold(self, plant):
        (self.gates / plant).write_text("")

    def release(self, plant):
        (self.gates / plant).unlink()

    def solving(self, plant):
        """The process that is held in this plant's solve, once there is one."""
        process = psutil.Process(int(wait_for((self.gates / plant).read_text, f"the solve of {plant}")))
        self.hold(plant)
        return process


@pytest.fixture(scope="module")
def cluster(tmp_path_factory, _own_environment):
    with ExitStack() as stack:
        patch, secret = stack.enter_context(pytest.MonkeyPatch.context()), quote(Cluster.password, safe="")
        patch.delenv("PYTHONPATH", raising=False)
        stack.enter_context(postgres_server(Cluster.password, port := free_port()))
        patch.setenv("LOTWRIGHT_POSTGRES", f"postgresql://planner:{secret}@127.0.0.1:{port}/postgres")
        stack.enter_context(redis_server(Cluster.password, port := free_port()))
        patch.setenv("LOTWRIGHT_REDIS", f"redis://:{secret}@127.0.0.1:{port}/0")
        cluster = Cluster(tmp_path_factory.mktemp("cluster"), stack)
        cluster.instance = stack.enter_context(open_instance(cluster.out))
        yield cluster


@pytest.fixture(autouse=True)
def _open_gates(cluster):
    yield
    for gate in cluster.gates.iterdir():
        gate.unlink()
