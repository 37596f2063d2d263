"""Dagster's command line, with a web server that also hands out each run's report and workbook.

A browser will not follow a link from the UI to a file on disk, and Dagster has no setting for further
routes. So `python -m pipeline.reports dev ...` is `dagster dev ...`, but for the web server that it starts.
"""

import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from starlette.requests import Request
from starlette.responses import FileResponse, PlainTextResponse, Response
from starlette.routing import Route

from pipeline.site import Site
from warehouse.report import LINK_PREFIX, REPORT, WORKBOOK
from warehouse.store.layout import RUNS, WHAT_IFS

TYPES = {
    REPORT: "text/html; charset=utf-8",
    WORKBOOK: "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
HEADERS = {
    # The page gets an origin of its own, and with it none of the UI's powers.
    "Content-Security-Policy": "sandbox allow-scripts allow-downloads allow-modals",
    "X-Content-Type-Options": "nosniff",
}
WEB_SERVER = "webserver"


def report_route(out: Path) -> Route:
    """Answers GET for the two files of a published run or what-if, and for nothing else in the folder."""

    def answer(request: Request) -> Response:
        parts = request.path_params["place"].split("/")
        within = parts[1:] if parts[0] == WHAT_IFS else parts
        # runs, plant, week, run, file
        if len(within) == 5 and within[0] == RUNS and within[-1] in TYPES and all(map(_is_plain, within)):
            path = out.joinpath(*parts)
            if os.path.isfile(path) and not path.is_symlink():  # noqa: PTH113 (Path's raises on long names)
                return FileResponse(path, headers=HEADERS, media_type=TYPES[path.name])
        return PlainTextResponse("There is no such report. Its run may have been deleted.", 404)

    return Route(f"{LINK_PREFIX}/{{place:path}}", answer, methods=["GET"])


def _is_plain(name: str) -> bool:
    return bool(name) and not name.startswith(".") and not set(name) & set("\\:")


def _run_web_server() -> None:
    from dagster_webserver import cli
    from dagster_webserver.webserver import DagsterWebserver

    route, own_routes = report_route(Site.from_environment().out), DagsterWebserver.build_routes
    # First, since Dagster's last route answers every path.
    DagsterWebserver.build_routes = lambda self: [route, *own_routes(self)]  # type: ignore[method-assign]
    cli.main()


def _run_dagster() -> None:
    from dagster._cli import dev, main

    start = dev.open_ipc_subprocess

    def start_ours(parts: Sequence[str], **options: Any) -> Any:
        if list(parts[1:3]) == ["-m", "dagster_webserver"]:
            parts = [*parts[:2], "pipeline.reports", WEB_SERVER, *parts[3:]]
        return start(parts, **options)

    dev.open_ipc_subprocess = start_ours
    main()


if __name__ == "__main__":
    if sys.argv[1:2] == [WEB_SERVER]:
        del sys.argv[1]
        _run_web_server()
    else:
        _run_dagster()
