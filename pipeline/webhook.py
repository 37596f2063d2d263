"""Tells the address in LOTWRIGHT_WEBHOOK of a failed run. The address is a secret, and is never shown."""

import json
import os
from base64 import b64encode
from contextlib import suppress
from datetime import date
from pathlib import Path
from urllib import request
from urllib.error import HTTPError
from urllib.parse import unquote, urlsplit

VARIABLE = "LOTWRIGHT_WEBHOOK"
TIMEOUT_SECONDS = 10.0
# Chat services refuse long messages, and a list of faults can be very long.
LONGEST_MESSAGE = 3000
TOLD = ".told"


def tell_of_failure(out: Path, plant: str, week: date | None, run_id: str | None, message: str) -> str | None:
    """Call the webhook, once for each run whoever asks. Returns a warning if that fails, and never raises."""
    address = os.environ.get(VARIABLE, "").strip()
    if not address or (run_id and not _first_to_tell(out, run_id)):
        return None
    if len(message) > LONGEST_MESSAGE:
        message = message[:LONGEST_MESSAGE] + " ..."
    body = {
        "plant": plant,
        "week": week and week.isoformat(),
        "run": run_id,
        "message": message,
        "text": f"lotwright could not plan {plant}{f' from {week}' if week else ''}: {message}",
    }
    try:
        return _post(address, json.dumps(body).encode())
    except HTTPError as error:
        return f"The webhook in {VARIABLE} answered with status {error.code}."
    except Exception as error:
        # An error's own text may quote the address.
        reason = getattr(error, "reason", error)
        why = getattr(reason, "strerror", None) or type(reason).__name__
        return f"The webhook in {VARIABLE} could not be called ({why})."


def _first_to_tell(out: Path, run_id: str) -> bool:
    """The command and the UI's sensor both see a run fail. Where no mark can be left, twice beats never."""
    with suppress(OSError):
        (out / TOLD).mkdir(parents=True, exist_ok=True)
        try:
            (out / TOLD / run_id).touch(exist_ok=False)
        except FileExistsError:
            return False
    return True


class _NoRedirect(request.HTTPRedirectHandler):
    """Following one would turn the POST into an empty GET, and report success."""

    def redirect_request(self, *_: object, **__: object) -> None:
        return None


def _post(address: str, body: bytes) -> str | None:
    parts = urlsplit(address)
    if parts.scheme not in ("http", "https") or not parts.hostname:
        return f"{VARIABLE} is not an http or https address, so nobody was told of the failure."
    headers = {"Content-Type": "application/json", "User-Agent": "lotwright"}
    login, _, host = parts.netloc.rpartition("@")
    if login:
        headers["Authorization"] = "Basic " + b64encode(unquote(login).encode()).decode()
    call = request.Request(parts._replace(netloc=host).geturl(), body, headers)
    request.build_opener(_NoRedirect).open(call, timeout=TIMEOUT_SECONDS).close()
    return None
