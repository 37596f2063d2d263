"""Python runs this at the start of each of a test worker's processes."""

from solvers.kinds import KINDS

KINDS["continuous"] = "gated"
