"""Real servers and commands for tests, on this machine alone, and gone when the test ends."""

import json
import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib import request

import psutil
import pytest

QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
PACKAGES = ("assets", "pipeline", "solvers", "warehouse")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def wait_for(condition, what, seconds=300):
    """The condition's first true value. The limit only ends a hang, so it is far above any need."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"Still waiting for {what}."
        time.sleep(0.2)
    return value


def _program(name, *also):
    found = [*also, *filter(None, [shutil.which(name)])]
    if not found:
        assert not os.environ.get("CI"), f"CI must install {name}."
        pytest.skip(f"{name} is not installed.")
    return Path(found[-1])


@contextmanager
def postgres_server(password, port=None):
    """Yields the folder of its socket. With a `port` it listens on loopback too. The user is `planner`."""
    programs = _program("initdb", *Path("/usr/lib/postgresql").glob("*/bin/initdb")).resolve().parent
    # Not under pytest's folder, which other users cannot enter and whose path is too long for a socket.
    with tempfile.TemporaryDirectory() as folder:
        options = {"cwd": folder, **QUIET}
        Path(folder, "password").write_text(password)
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root.
            options["user"] = "nobody"
            for path in (folder, Path(folder, "password")):
                shutil.chown(path, "nobody")
        setup = ["-D", "data", "-U", "planner", "-A", "scram-sha-256", "--pwfile=password", "-E", "UTF8"]
        subprocess.run([programs / "initdb", *setup, "-N", "--no-locale"], check=True, **options)
        place = ["-p", str(port or 5432), "-h"]
        start = [programs / "postgres", "-D", "data", "-F", "-k", folder, *place, "127.0.0.1" if port else ""]
        ready = [programs / "pg_isready", *place, folder]
        with subprocess.Popen(start, **options) as server:
            try:
                wait_for(lambda: server.poll() or not subprocess.call(ready, **QUIET), "PostgreSQL")
                assert server.poll() is None
                yield folder
            finally:
                server.send_signal(signal.SIGINT)  # SIGTERM would wait for every client to leave.


@contextmanager
def redis_server(password, port):
    options = ["--bind", "127.0.0.1", "--port", str(port), "--requirepass", password, "--save", ""]
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen([_program("redis-server"), *options], cwd=folder, **QUIET) as server,
    ):
        try:
            wait_for(lambda: server.poll() or listens(port), "Redis")
            assert server.poll() is None
            yield server
        finally:
            server.kill()


def listens(port):
    with socket.socket() as client:
        return client.connect_ex(("127.0.0.1", port)) == 0


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


@contextmanager
def running(command, log, **options):
    """A command that writes to the file `log`. It is stopped at the end, and must take its children along."""
    with (
        log.open("ab") as file,
        subprocess.Popen(
            command,
            stdout=file,
            stderr=file,
            # A shell hands its background jobs an ignored Ctrl-C.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            **options,
        ) as process,
    ):
        family = [psutil.Process(process.pid)]
        try:
            yield process
        finally:
            with suppress(psutil.NoSuchProcess):
                family += family[0].children(recursive=True)
            try:
                process.send_signal(signal.SIGINT)
                wait_for(lambda: not any(map(alive, family)), f"the end of {command}", 120)
            finally:
                for member in filter(alive, family):
                    member.kill()


def add_decoys(folder, importable=True):
    """Folders named like lotwright's packages, which break whatever imports them."""
    for name in PACKAGES:
        (folder / name).mkdir(parents=True, exist_ok=True)
        if importable:
            (folder / name / "__init__.py").write_text(f"raise SystemExit('The wrong {name}.')")
    return folder


class UI:
    """What a browser would ask of `lotwright ui`."""

    def __init__(self, port, process, log):
        self.address = f"http://127.0.0.1:{port}"
        wait_for(lambda: process.poll() is not None or listens(port), "the UI")
        assert process.poll() is None, log.read_text()

    def get(self, path, body=None):
        call = request.Request(self.address + path, body, {"Content-Type": "application/json"})
        with request.build_opener(request.ProxyHandler({})).open(call, timeout=300) as answer:
            return answer.read()

    def ask(self, query, **variables):
        answer = json.loads(
            self.get("/graphql", json.dumps({"query": query, "variables": variables}).encode())
        )
        assert "errors" not in answer, answer
        [value] = answer["data"].values()
        return value

    def launch(self, plant, week, *assets):
        tags = {"partition": f"{plant}|{week}", "partition/plant": plant, "partition/week": week}
        job = {"repositoryLocationName": "lotwright", "repositoryName": "__repository__"}
        chosen = [{"path": [asset]} for asset in assets] or None
        launched = self.ask(
            """mutation($run: ExecutionParams!) { launchRun(executionParams: $run) {
                __typename ... on LaunchRunSuccess { run { id } } ... on Error { message } } }""",
            run={
                "selector": job | {"jobName": "plan_plant", "assetSelection": chosen},
                "executionMetadata": {"tags": [{"key": f"dagster/{k}", "value": v} for k, v in tags.items()]},
            },
        )
        assert "run" in launched, launched
        return launched["run"]["id"]

    def outcome(self, run_id):
        def ended():
            time.sleep(0.5)
            run = self.ask("query($id: ID!) { runOrError(runId: $id) { ... on Run { status } } }", id=run_id)
            return run["status"] in ("SUCCESS", "FAILURE", "CANCELED") and run["status"]

        return wait_for(ended, "the UI's run")
