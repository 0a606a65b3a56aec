"""The simulation route: any laws, answered from the rules of the description alone.

`engine` applies the rules, `recorder` reads instruments along the way and so gives each history a
score, `batches` shares out the work, and `measures` says what to read for each measure.
`experiment` holds the settings, `scales` chooses a warm-up for the long run, and `windows`
a window for a rate. `estimate` gives the intervals, and `rare` the importance sampling.
"""

from relib.routes.simulation.estimate import Estimate
from relib.routes.simulation.history import History
from relib.routes.simulation.measures import Simulation

__all__ = ["Estimate", "History", "Simulation"]
