"""How a failed step tells the command line what to say and which exit status to give."""

from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum
from typing import Any

import dagster as dg

from solvers.contract import NoPlan, Unsuitable
from warehouse.faults import BadInput
from warehouse.store.layout import StoreError


class ExitStatus(IntEnum):
    PUBLISHED = 0
    FAILED = 1
    BAD_INPUT = 2
    NO_PLAN = 3


def complaint(status: ExitStatus, message: str) -> dict[str, Any]:
    """Metadata for a failed step or check."""
    return {"exit_status": int(status), "message": dg.MetadataValue.text(message)}


def failure(status: ExitStatus, message: str) -> dg.Failure:
    return dg.Failure(message, metadata=complaint(status, message), allow_retries=False)


@contextmanager
def plain_failures() -> Iterator[None]:
    """Turn the errors that a planner can act on into failures with a plain message."""
    try:
        yield
    except BadInput as error:
        raise failure(ExitStatus.BAD_INPUT, "\n".join(map(str, error.faults))) from None
    except Unsuitable as error:
        raise failure(ExitStatus.BAD_INPUT, str(error)) from None
    except NoPlan as error:
        raise failure(ExitStatus.NO_PLAN, str(error)) from None
    except (StoreError, OSError) as error:
        raise failure(ExitStatus.FAILED, str(error)) from None
