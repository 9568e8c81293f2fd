"""Probing and integer cuts at the root."""
