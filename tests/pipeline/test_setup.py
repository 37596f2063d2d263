"""What is said of a cluster's addresses and the UI's, with no server."""

import pytest

from pipeline import cluster, ui
from pipeline.site import Site
from warehouse.store.layout import StoreError

GOOD = {cluster.POSTGRES: "postgresql://me:a%40b@localhost/plans", cluster.REDIS: "redis://localhost/0"}


def test_one_machine_is_the_default(tmp_path):
    assert not cluster.configured()
    with pytest.raises(StoreError, match="Set LOTWRIGHT_POSTGRES and LOTWRIGHT_REDIS"):
        cluster.work(tmp_path, 0)


@pytest.mark.parametrize(
    ("name", "address"),
    [
        (cluster.REDIS, ""),
        (cluster.REDIS, "hunter2"),
        (cluster.REDIS, "redis://:hunter2/x@localhost/0"),
        (cluster.REDIS, "redis://:x#hunter2@localhost/0"),
        (cluster.POSTGRES, "postgresql://me:x@hunter2@localhost/plans"),
        (cluster.POSTGRES, "postgresql://me:hunter2/plans"),
        (cluster.POSTGRES, "mysql://me:hunter2@localhost/plans"),
    ],
)
def test_a_bad_address_is_named_and_not_shown(monkeypatch, name, address):
    for variable, value in (GOOD | {name: address}).items():
        monkeypatch.setenv(variable, value)
    with pytest.raises(StoreError, match=f"{name} (too|is not an address)") as error:
        cluster.configured()
    assert "hunter2" not in str(error.value)


@pytest.mark.parametrize(("host", "warned"), [(ui.HOST, False), ("localhost", False), ("0.0.0.0", True)])
def test_the_ui_warns_when_it_is_offered_beyond_this_machine(tmp_path, capsys, host, warned):
    ui.prepare(Site(tmp_path, plants=tmp_path), 0, host)
    assert ("no login" in capsys.readouterr().err) == warned


def test_the_ui_names_a_path_that_dagster_cannot_read(tmp_path):
    with pytest.raises(StoreError, match="the path holds \\["):
        ui.prepare(Site(tmp_path / "out [1]"), 0)
