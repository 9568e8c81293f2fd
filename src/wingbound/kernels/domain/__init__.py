"""Bounds at a node: the trail, propagation and conflicts."""
