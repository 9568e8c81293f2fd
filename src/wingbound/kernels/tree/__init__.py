"""The walk through the pool, and the loop that solves its ordinary nodes without Python."""
