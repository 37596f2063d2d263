"""Write a run's report and workbook from its Parquet files and manifest."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from warehouse.report import REPORT, WORKBOOK
from warehouse.report.page import write_page
from warehouse.report.source import open_source
from warehouse.report.workbook import write_workbook


def write_documents(folder: Path, manifest: Mapping[str, Any], warn: Callable[[str], None]) -> None:
    """An audited plan is worth more than its report, so only a failing disk stops it being published."""
    with open_source(folder, manifest) as source:
        for name, write in ((WORKBOOK, write_workbook), (REPORT, write_page)):
            try:
                write(source, folder / name)
            except OSError:
                raise
            except Exception as error:
                (folder / name).unlink(missing_ok=True)
                warn(f"The plan is published without {name}. {type(error).__name__}: {error}")
