"""One solve, from the problem to the result."""
