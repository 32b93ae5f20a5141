"""Equilibria, the linear model, and what can be proved of it."""
