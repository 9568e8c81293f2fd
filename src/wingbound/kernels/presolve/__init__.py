"""Presolve's probing and colour refinement."""
