"""Lifts a problem into rows and simple nonlinear terms, which also settles its convexity."""
