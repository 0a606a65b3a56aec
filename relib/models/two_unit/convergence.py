"""The solver on a mesh of the caller's choosing, for studying its convergence."""

from numpy.typing import ArrayLike

from relib.distributions import Law
from relib.models.two_unit.solver.equation import equations
from relib.models.two_unit.solver.projection import ORDER, Laws, project


def mtsf_on_mesh(life: Law, repair: Law, edges: ArrayLike, order: int) -> float:
    """Return Galerkin's MTSF with `order` polynomials on each panel, without refining.

    `edges` rise from 0 to beyond every life that matters. With each kink at an edge, the error
    falls as the panel width to the power 2 * `order`.
    """
    if not 1 <= order <= ORDER:
        raise ValueError(f"order cannot be {order}. Give a whole number from 1 to {ORDER}.")
    orders = project(Laws(life, repair, (life, life)), edges, False, (order,))
    (equation,) = equations(orders, "time", 0.0)
    return float(equation.total(equation.discount, equation.solution)[0])
