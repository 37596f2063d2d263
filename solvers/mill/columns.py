"""A compiled model: its program, and the way between its columns and a plan."""

from dataclasses import dataclass, replace

import numpy as np

from solvers.mill.plan import Plan
from solvers.mill.problem import Flags, Floats, Mill, Places, Scenarios
from solvers.mill.program import Program


@dataclass(frozen=True)
class Model:
    """Columns are by scenario and period first, with -1 for none. Committed ones repeat in each scenario."""

    mill: Mill
    scenarios: Scenarios
    program: Program
    # The quantity that the program counts as 1.
    size: float
    # By way.
    made: Places
    # By gear, where it has a fixed cost.
    used: Places
    # These four are by point. Under `targets`, stock is counted from its target. `owes` switches between
    # stock and backlog, where a plan might want both.
    stock: Places
    backlog: Places
    inflow: Places
    owes: Places
    # By stage: stock for which there is no room, fixed at 0.
    overflow: Places
    # By point alone: the targets that the model chooses.
    target: Places
    settled_targets: Floats | None = None

    @property
    def switches(self) -> Places:
        """The columns that are 0 or 1 in a plan."""
        columns = np.union1d(self.used, self.owes)
        return columns[columns >= 0]

    def expected(self, columns: Places) -> Floats:
        """The objective that sums these columns, each by its scenario's probability."""
        cost = np.zeros_like(self.program.cost)
        cost[columns] = self.scenarios.probability[:, None, None]
        return cost

    def plan(self, x: Floats) -> Plan:
        made = x[self.made]
        return Plan(
            self.mill, self.scenarios, self.size * np.where(made < 1e-9, 0.0, made), self.settled_targets
        )

    def facing(self, scenarios: Scenarios) -> "Model":
        program = self.program.fixed(self.inflow, self.mill.inflow(scenarios) / self.size)
        return replace(self, scenarios=scenarios, program=program)

    def committed_to(self, plan: Plan) -> "Model":
        """With the plan's committed output and modes, and the targets that it chose."""
        mill = self.mill
        ways, gears = (
            mill.committed[:, mill.ways.stage],
            mill.committed[:, mill.gears.stage] & (self.used[0] >= 0),
        )
        program = self.program.fixed(self.made[0][ways], plan.made[0][ways] / self.size)
        program = program.fixed(self.used[0][gears], plan.used[0][gears])
        chosen = self.target >= 0
        program = program.fixed(self.target[chosen], plan.targets[0, chosen] / self.size)
        return replace(self, program=program, settled_targets=plan.targets[0])

    def owing_as(self, plan: Plan, or_at_zero: bool = False) -> Program:
        """With chosen targets, each point keeps to stock or to backlog as it does in the plan."""
        if not (self.target >= 0).any():
            return self.program
        may_owe = self.program.upper[self.backlog] > 0
        short = may_owe & (plan.stock == 0 if or_at_zero else plan.backlog > 0)
        program = self.program.fixed(self.owes[self.owes >= 0], short[self.owes >= 0])
        return program.fixed(np.append(self.stock[short], self.backlog[~short]), 0.0)

    def in_modes_of(self, plan: Plan, or_at_zero: bool = False) -> Program:
        """What is left to decide once the plan's modes are kept: a convex program."""
        return self._in_modes(self.owing_as(plan, or_at_zero), plan.used)

    def with_switches(self, x: Floats) -> Program:
        """The same, for the switches of a solution."""
        owing = self.owes >= 0
        owes = x[self.owes[owing]] > 0.5
        shut = np.where(owes, self.stock[owing], self.backlog[owing])
        return self._in_modes(self.program.fixed(self.owes[owing], owes).fixed(shut, 0.0), x[self.used] > 0.5)

    def _in_modes(self, program: Program, used: Flags) -> Program:
        paid = self.used >= 0
        # The rows shut off unused modes too, but an interior point method needs room inside all of its rows.
        unused = self.made[(paid & ~used)[:, :, self.mill.ways.gear]]
        return program.fixed(self.used[paid], used[paid]).fixed(unused, 0.0)
