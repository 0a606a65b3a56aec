"""What a repairable system is, as plain data, and the interface by which the routes read it.

Nothing here moves a system from one state to the next. The exact routes and the simulation each
work that out for themselves, so that each can check the other.
"""

# ruff: noqa: F401
from relib.description.facts import check_event, in_numbers, is_up, label_names, partners, pools
from relib.description.parts import Shock, Unit, describe, targets
from relib.description.structure import unit_numbers
from relib.description.system import Description, label, rule
