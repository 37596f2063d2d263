"""The settings of one installation, which reach Dagster's processes as environment variables."""

import os
from dataclasses import dataclass
from pathlib import Path

import warehouse

EXAMPLES = Path(warehouse.__file__).parent / "examples"
# The code location's name, as in workspace.yaml.
LOCATION = "lotwright"
OUT = Path("out")
CRON = "0 16 * * 5"
TIMEZONE = "UTC"
TIME_LIMIT = 60.0
GAP = 1e-4


@dataclass(frozen=True)
class Site:
    """Without a `plants` folder the examples are offered, and the weekly schedule starts switched off."""

    out: Path = OUT
    plants: Path | None = None
    cron: str = CRON
    timezone: str = TIMEZONE
    time_limit: float = TIME_LIMIT

    @classmethod
    def from_environment(cls) -> "Site":
        plants = os.environ.get("LOTWRIGHT_PLANTS")
        return cls(
            out=Path(os.environ.get("LOTWRIGHT_OUT") or OUT),
            plants=Path(plants) if plants else None,
            cron=os.environ.get("LOTWRIGHT_CRON") or CRON,
            timezone=os.environ.get("LOTWRIGHT_TIMEZONE") or TIMEZONE,
            time_limit=float(os.environ.get("LOTWRIGHT_TIME_LIMIT") or TIME_LIMIT),
        )

    def environment(self) -> dict[str, str]:
        return {
            "LOTWRIGHT_OUT": str(self.out.absolute()),
            "LOTWRIGHT_PLANTS": str(self.plants.absolute()) if self.plants else "",
            "LOTWRIGHT_CRON": self.cron,
            "LOTWRIGHT_TIMEZONE": self.timezone,
            "LOTWRIGHT_TIME_LIMIT": str(self.time_limit),
        }

    @property
    def plants_folder(self) -> Path:
        return (self.plants or EXAMPLES).absolute()
