"""Relaxations for a separable objective, which work on its Lagrangian and not on a cut for each term."""
