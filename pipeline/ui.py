"""Start Dagster's web server and daemon."""

import os
import signal
import socket
import sys
from pathlib import Path
from typing import NoReturn

import dagster as dg

from pipeline.graph import build
from pipeline.instance import dagster_home, open_instance
from pipeline.site import LOCATION, Site
from pipeline.triggers import offer_plants

# The UI has no login, so it is never offered to the network.
HOST = "127.0.0.1"
WORKSPACE = f"""load_from:
  - python_module:
      module_name: pipeline.definitions
      location_name: {LOCATION}
"""


class CannotServe(Exception):
    """A setting keeps the UI from starting. The message says which."""


def prepare(site: Site, port: int) -> Path:
    """Check the settings, offer the plants, and return the workspace file."""
    try:
        build(site)
    except dg.DagsterInvalidDefinitionError as error:
        raise CannotServe(f"{error} Mend --cron or --timezone.") from error
    try:
        socket.create_server((HOST, port)).close()
    except OSError as error:
        raise CannotServe(f"Port {port} cannot be used: {error.strerror}. Give another --port.") from error
    home = dagster_home(site.out)
    with open_instance(site.out) as instance:
        offer_plants(instance, site)
    with dg.DagsterInstance.from_config(str(home)) as instance:
        if instance.telemetry_enabled:
            raise CannotServe(f"Add `telemetry: {{enabled: false}}` to dagster.yaml in {home}.")
    workspace = home / "lotwright-workspace.yaml"
    workspace.write_text(WORKSPACE, encoding="utf-8")
    return workspace


def serve(site: Site, port: int) -> NoReturn:
    """Replace this process with `dagster dev`, so that Ctrl-C and signals reach it directly."""
    workspace = prepare(site, port)
    environment = {
        **os.environ,
        **site.environment(),
        "DAGSTER_HOME": str(workspace.parent),
        "DAGSTER_DISABLE_TELEMETRY": "1",
    }
    print(f"Starting the UI at http://{HOST}:{port} for the plants in {site.plants_folder}", flush=True)
    # Dagster imports from the working directory, where a folder named `assets` would hide ours.
    os.chdir(workspace.parent)
    command = ["-m", "dagster", "dev", "--workspace", str(workspace), "--host", HOST, "--port", str(port)]
    # A background job inherits an ignored SIGINT, and Dagster would then ignore SIGTERM too.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    os.execve(sys.executable, [sys.executable, *command], environment)
