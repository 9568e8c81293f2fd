"""The dual simplex, its factors, and the stores of cuts and bases."""
