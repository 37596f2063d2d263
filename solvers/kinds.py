"""The registry of plant kinds."""

from importlib import import_module

from solvers.contract import Kind, Unsuitable

# Imported on use, so that a run loads only its own kind's engines.
KINDS = {"continuous": "solvers.continuous.kind", "mill": "solvers.mill.kind", "batch": "solvers.batch.kind"}


def kind_named(name: str) -> Kind:
    if name not in KINDS:
        raise Unsuitable("kind", f'"{name}" plants cannot be planned.', f"Use one of: {', '.join(KINDS)}.")
    return import_module(KINDS[name]).KIND
