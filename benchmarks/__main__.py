"""Every table of docs/benchmarks.md: `python -m benchmarks PUBLIC_FOLDER [TABLE ...]`."""

import argparse
import subprocess
import sys
from pathlib import Path

PUBLIC = "PUBLIC_FOLDER"
# Each table's module and arguments.
TABLES = {
    "polymer": ("continuous", "polymer"),
    "consumer-goods": ("continuous", "public", PUBLIC),
    "pigment": ("continuous", "public", PUBLIC, "--pattern", "pigment-*"),
    "glass": ("continuous", "glass"),
    "glass-long": ("continuous", "glass", "--seconds", "600"),
    "shapes": ("continuous", "shapes", "--seconds", "10"),
    "hedging": ("continuous", "hedging", "--seconds", "30"),
    "large-plants": ("continuous", "growth"),
    "short-horizons": ("methods", "short", "--seconds", "10", "--jobs", "2"),
    "lima": ("methods", "lima", "--seconds", "40", "--jobs", "2"),
    "kalay": ("methods", "kalay", "--seconds", "12", "--jobs", "2", "--months", "8"),
    "mill-plans": ("mill_plan",),
    "mill-schedules": ("mill_schedule", "mills"),
    "tardiness": ("mill_schedule", "tardiness", PUBLIC),
    "mill-models": ("mill_schedule", "models", "--sizes", "6", "10"),
    "large-mills": ("big_mill", "--seconds", "30"),
    "largest-mill": ("big_mill", "--sizes", "10"),
    "batch": ("batch", "run"),
    "reading": ("reading",),
    "overhead": ("overhead",),
}


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("public", type=Path, metavar=PUBLIC, help="the public plants, with values.csv")
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=f"by default all: {', '.join(TABLES)}")
    asked = parser.parse_args()
    if unknown := [name for name in asked.tables if name not in TABLES]:
        parser.error(f"there is no table called {', '.join(unknown)}; choose from {', '.join(TABLES)}")
    if not (asked.public / "values.csv").is_file():
        parser.error(f"{asked.public} has no values.csv; give the folder that holds the public plants")
    failed = []
    for name in asked.tables or TABLES:
        module, *words = (str(asked.public) if word == PUBLIC else word for word in TABLES[name])
        print(f"\n## {name}\n", flush=True)
        if subprocess.run([sys.executable, "-m", f"benchmarks.{module}", *words], check=False).returncode:
            failed.append(name)
    if failed:
        print(f"Failed: {', '.join(failed)}", file=sys.stderr)
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
