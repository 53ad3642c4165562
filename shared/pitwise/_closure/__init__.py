"""Maximum closure: the most valuable set of nodes that holds everything its members need."""

from pitwise._closure.pit import max_closure, max_closure_on_grid

__all__ = ["max_closure", "max_closure_on_grid"]
