"""Receding-horizon control on the drivers' nonlinear laws. docs/method/planner.md states the method."""
