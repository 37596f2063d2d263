"""Start Dagster's web server and daemon."""

import errno
import os
import signal
import socket
import sys
from ipaddress import ip_address
from pathlib import Path
from typing import NoReturn

import dagster as dg

from pipeline import cluster
from pipeline.graph import build
from pipeline.instance import dagster_home, need_config, open_instance
from pipeline.site import LOCATION, Site
from pipeline.triggers import offer_plants

# The UI has no login, so it is not offered to the network unless asked.
HOST = "127.0.0.1"
WORKSPACE = f"""load_from:
  - python_module:
      module_name: pipeline.definitions
      location_name: {LOCATION}
"""


class CannotServe(Exception):
    """A setting keeps the UI from starting. The message says which."""


def prepare(site: Site, port: int, host: str = HOST) -> Path:
    """Check the settings, offer the plants, and return the workspace file."""
    try:
        build(site)
    except dg.DagsterInvalidDefinitionError as error:
        raise CannotServe(f"{error} Mend --cron or --timezone.") from error
    if not _is_loopback(host, port):
        print(
            f"Warning: The UI has no login. Anyone who can reach {host}:{port} can read every plan, "
            "start and delete runs, and plan from any folder that you can read.",
            file=sys.stderr,
        )
    home = dagster_home(site.out)
    need_config(home)
    with open_instance(site.out) as instance:
        if cluster.configured():
            from pipeline.cluster.launcher import launcher_of

            launcher_of(instance).messages()
        offer_plants(instance, site)
    with dg.DagsterInstance.from_config(str(home)) as instance:
        if instance.telemetry_enabled:
            raise CannotServe(f"Add `telemetry: {{enabled: false}}` to dagster.yaml in {home}.")
    workspace = home / "lotwright-workspace.yaml"
    workspace.write_text(WORKSPACE, encoding="utf-8")
    return workspace


def _is_loopback(host: str, port: int) -> bool:
    """Raises CannotServe if nothing can listen there."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        with socket.socket(family) as server:
            if os.name == "posix":  # A port that was closed a moment ago is free.
                server.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            server.bind((host, port))
            return ip_address(server.getsockname()[0]).is_loopback
    except OSError as error:
        if error.errno in (errno.EADDRINUSE, errno.EACCES):
            raise CannotServe(f"Port {port} cannot be used: {error.strerror}. Give another --port.") from None
        raise CannotServe(f'"{host}" is not an address of this machine. Give another --host.') from None


def serve(site: Site, port: int, host: str = HOST) -> NoReturn:
    """Replace this process with `dagster dev`, so that Ctrl-C and signals reach it directly."""
    workspace = prepare(site, port, host)
    environment = {
        **os.environ,
        **site.environment(),
        "DAGSTER_HOME": str(workspace.parent),
        "DAGSTER_DISABLE_TELEMETRY": "1",
    }
    address = f"[{host}]" if ":" in host else host
    print(f"Starting the UI at http://{address}:{port} for the plants in {site.plants_folder}", flush=True)
    # Dagster imports from the working directory, where a folder named `assets` would hide ours.
    (workspace.parent / "empty").mkdir(exist_ok=True)
    os.chdir(workspace.parent / "empty")
    command = ["-m", "pipeline.reports", "dev", "-w", str(workspace), "--host", host, "--port", str(port)]
    # A background job inherits an ignored SIGINT, and Dagster would then ignore SIGTERM too.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    os.execve(sys.executable, [sys.executable, *command], environment)
