"""What turns the paper's `formulas` into numbers and curves. Each file uses only those above it.

alternating     D1, D2 and D3, and their companions, as transforms
marching        the same in time, on given panels
tables          the panels that a law needs
residues        their integrals against a law, in symbols
integrals       those integrals for any law
evaluation      a formula in those integrals, with its error
states          Sections 3 and 4, for given laws
availability    the measures that run on through failures
steps           the first failure, near the steps that a life with atoms leaves
pair            Section 5, for given laws
reliability     the measures that end at the first failure
"""

from relib.models.three_unit.solver.availability import AvailabilitySolver
from relib.models.three_unit.solver.reliability import ReliabilitySolver

__all__ = ["AvailabilitySolver", "ReliabilitySolver"]
