"""Exact nodes, each a nonlinear program."""
