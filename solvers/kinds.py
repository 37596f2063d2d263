"""The registry of plant kinds."""

from importlib import import_module

import pandas as pd

from solvers.contract import Kind, Plant, Unsuitable
from solvers.evaluation.verdict import Evaluator

# Imported on use, so that a run loads only its own kind's engines.
KINDS = {"continuous": "solvers.continuous.kind", "mill": "solvers.mill.kind", "batch": "solvers.batch.kind"}


def kind_named(name: str) -> Kind:
    if name not in KINDS:
        raise Unsuitable("kind", f'"{name}" plants cannot be planned.', f"Use one of: {', '.join(KINDS)}.")
    return import_module(KINDS[name]).KIND


def late_orders_of(plant: Plant) -> pd.DataFrame:
    """The `late_orders` table of a plan. Each kind has a module of its name in `solvers.reasons`."""
    return import_module(f"solvers.reasons.{plant.settings['kind']}").late_orders(plant)


def evaluator_named(name: str) -> Evaluator:
    """Each kind has a module of its name in `solvers.evaluation`."""
    return import_module(f"solvers.evaluation.{name}").EVALUATOR
