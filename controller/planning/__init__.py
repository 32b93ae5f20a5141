"""Receding-horizon control on the drivers' nonlinear laws. docs/planner.md states the method."""
