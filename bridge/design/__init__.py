"""From a scenario to everything a run needs: the ring, the AVs, their target and their gain."""

from bridge.design.choices import make_design
from bridge.design.design import Design

__all__ = ["Design", "make_design"]
