"""Dense quadratic programs and lattice walks."""
