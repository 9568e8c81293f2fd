"""The nonlinear terms of a lifted model, and their cuts."""
