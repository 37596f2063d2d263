"""What the UI's route to the reports hands out."""

import asyncio

from starlette.applications import Starlette

from pipeline.reports import report_route


def status(out, path, method="GET"):
    sent = []

    async def send(message):
        sent.append(message)

    scope = {"type": "http", "asgi": {"spec_version": "2.4"}, "method": method, "path": path, "headers": []}
    asyncio.run(Starlette(routes=[report_route(out)])(scope, None, send))
    return sent[0]["status"]


def test_only_the_two_files_of_published_runs_are_served(tmp_path):
    out, run = tmp_path / "out", "runs/p/2027-01-04/0001-a"
    served = [f"{run}/report.html", f"{run}/schedule.xlsx", f"what-ifs/{run}/report.html"]
    kept_back = [
        f"{run}/manifest.json",
        f"{run}/files/schedule.xlsx",
        ".work/p/2027-01-04/a/report.html",
        "runs/../../elsewhere/report.html",
    ]
    for place in served + kept_back:
        (path := (out / place).resolve()).parent.mkdir(parents=True, exist_ok=True)
        path.write_text("x")
    (out / f"{run}b").mkdir()
    (out / f"{run}b/report.html").symlink_to(out / run / "manifest.json")
    kept_back += [
        f"{run}b/report.html",
        f"{run}c/report.html",
        f"{run}{'x' * 300}/report.html",
        f"{run}\0/report.html",
    ]
    assert [status(out, f"/reports/{place}") for place in served] == [200] * len(served)
    assert [status(out, f"/reports/{place}") for place in kept_back] == [404] * len(kept_back)
    assert status(out, f"/reports/{served[0]}", "PUT") == 405
