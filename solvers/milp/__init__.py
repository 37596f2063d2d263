"""Mixed-integer models written over whole arrays, and solved by HiGHS."""

from solvers.milp.expressions import Expr, concatenate
from solvers.milp.highs import Answer, Solver
from solvers.milp.model import Model

__all__ = ["Answer", "Expr", "Model", "Solver", "concatenate"]
