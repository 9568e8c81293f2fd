"""What is answered by further solves: duals, and why a model is infeasible."""
