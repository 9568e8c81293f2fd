"""Exact nodes of convex quadratic programs, and integer least squares."""
