"""Exact terms for all that the convex rules cannot lift."""
