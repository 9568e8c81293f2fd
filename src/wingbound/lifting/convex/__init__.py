"""The rules that prove a form convex by lifting it."""
