"""The problem as plain data, and its evaluation."""
