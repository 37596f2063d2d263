"""lotwright as a user installs it: in a clean, read-only environment, far from the checkout.

Run these tests with `make test-install`. They fetch the newest releases of the dependencies.
"""

import os
import shutil
import subprocess
import sys
import zipfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.pipeline.toy import toy_plant
from tests.servers import PACKAGES, UI, add_decoys, free_port, running

ROOT = Path(__file__).parents[2]
PIP = ["-m", "pip", "--quiet", "--disable-pip-version-check"]
# Without these powers, root is held to file permissions as any user is.
POWERS = "-dac_override,-dac_read_search"
AS_USER = ["setpriv", f"--bounding-set={POWERS}", f"--inh-caps={POWERS}"] if os.geteuid() == 0 else []


def sources():
    listed = subprocess.check_output(["git", "ls-files", "-zco", "--exclude-standard"], cwd=ROOT, text=True)
    return [name for name in listed.split("\0") if (ROOT / name).is_file()]


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """Built from a copy, since setuptools would add whatever an old `build` folder holds."""
    folder = tmp_path_factory.mktemp("wheel")
    for name in sources():
        (folder / "source" / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(ROOT / name, folder / "source" / name)
    subprocess.run([sys.executable, *PIP, "wheel", "--no-deps", "./source"], cwd=folder, check=True)
    shutil.rmtree(folder / "source")
    return next(folder.glob("lotwright-*.whl"))


class Installation:
    def __init__(self, folder):
        self.venv, self.home = folder / "venv", folder / "home"
        self.home.mkdir()
        own = ("PYTHON", "VIRTUAL_ENV", "NUMBA_", "XDG_CACHE_HOME")
        self.environment = {name: value for name, value in os.environ.items() if not name.startswith(own)}
        subprocess.run([sys.executable, "-m", "venv", self.venv], check=True)
        self.command = [*AS_USER, self.venv / "bin" / "lotwright"]

    def install(self, *what):
        command = [self.venv / "bin" / "python", *PIP, "install", *what]
        subprocess.run(command, cwd=self.home, env=self.environment, check=True)

    @contextmanager
    def read_only(self, folder=None):
        subprocess.run(["chmod", "-R", "a-w", folder or self.venv], check=True)
        try:
            yield
        finally:
            subprocess.run(["chmod", "-R", "u+w", folder or self.venv], check=True)

    def options(self, desk):
        return {"cwd": desk, "env": self.environment | {"HOME": str(self.home)}}

    def say(self, desk, *arguments):
        done = subprocess.run(
            [*self.command, *arguments], capture_output=True, text=True, **self.options(desk)
        )
        assert done.returncode == 0, done.stderr
        return done.stdout


@pytest.fixture(scope="module")
def installed(wheel, tmp_path_factory, _own_environment):
    installation = Installation(tmp_path_factory.mktemp("installed"))
    installation.install(wheel)
    yield installation
    shutil.rmtree(installation.venv)


def test_the_wheel_holds_every_file_of_the_packages_and_nothing_else(wheel):
    with zipfile.ZipFile(wheel) as archive:
        held = {name for name in archive.namelist() if ".dist-info/" not in name}
    assert held == {name for name in sources() if name.split("/")[0] in PACKAGES}


def test_a_read_only_installation_plans_and_keeps_its_compiled_code_with_the_user(installed, tmp_path):
    desk = add_decoys(tmp_path)
    add_decoys(desk / "out")
    with installed.read_only():
        installed.say(desk, "init", "mine")
        add_decoys(desk / "mine")
        assert "No faults" in installed.say(desk, "check", "mine")
        assert "Published polymer" in installed.say(desk, "run", "mine", "--time-limit", "20")
        rows = installed.say(desk, "sql", "SELECT DISTINCT plant FROM schedule", "--format", "csv")
    assert rows.split() == ["plant", "polymer"]
    [run] = desk.glob("out/runs/*/*/*")
    assert {"report.html", "schedule.xlsx"} <= {path.name for path in run.iterdir()}
    assert list(installed.home.glob(".cache/numba/*/*.nbi"))
    assert not list(installed.venv.rglob("*.nbi"))


def test_it_plans_for_a_user_with_no_folder_of_their_own(installed, tmp_path):
    with installed.read_only(), installed.read_only(installed.home):
        assert "Published toy" in installed.say(tmp_path, "run", toy_plant(tmp_path / "toy"))


def plan_in_the_ui(installed, desk, importable):
    for folder in (desk, desk / "plants", desk / "out", desk / "out" / ".dagster"):
        add_decoys(folder, importable)
    toy_plant(desk / "plants" / "assets")
    port, log = free_port(), desk / "ui.log"
    command = [*installed.command, "ui", "--plants", "plants", "--port", str(port)]
    with installed.read_only(), running(command, log, **installed.options(desk)) as process:
        ui = UI(port, process, log)
        assert b"<html" in ui.get("/")
        assert ui.outcome(ui.launch("assets", "2027-01-04")) == "SUCCESS", log.read_text()
        [report] = desk.glob("out/runs/assets/*/*/report.html")
        assert ui.get(f"/reports/{report.relative_to(desk / 'out')}") == report.read_bytes()


def test_the_ui_plans_among_folders_named_like_the_packages(installed, tmp_path):
    plan_in_the_ui(installed, tmp_path, importable=True)


def test_a_cluster_without_the_extra_is_refused_with_the_remedy(installed, tmp_path):
    options = installed.options(tmp_path)
    options["env"] |= {"LOTWRIGHT_POSTGRES": "postgresql:///none", "LOTWRIGHT_REDIS": "redis:///0"}
    done = subprocess.run([*installed.command, "worker"], capture_output=True, text=True, **options)
    assert done.returncode == 1
    assert "without its `cluster` extra" in done.stderr


def test_from_a_git_url(installed, tmp_path):
    """This installs the last commit, in place of the wheel."""
    installed.install("--no-deps", "--force-reinstall", f"git+{ROOT.as_uri()}")
    [origin] = installed.venv.glob("lib/*/site-packages/lotwright-*.dist-info/direct_url.json")
    assert '"vcs": "git"' in origin.read_text()
    desk = add_decoys(tmp_path, importable=False)
    installed.say(desk, "init", "mine", "--example", "batch-small", "--format", "xlsx")
    assert "Published batch-small" in installed.say(desk, "run", "mine")
    assert "batch-small" in installed.say(desk, "sql", "SELECT DISTINCT plant FROM schedule")
    plan_in_the_ui(installed, desk, importable=False)
