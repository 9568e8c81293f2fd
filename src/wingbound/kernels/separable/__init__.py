"""A separable objective in blocks of one row each."""
