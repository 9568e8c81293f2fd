"""One node in one call: its relaxation, branching and dives."""
