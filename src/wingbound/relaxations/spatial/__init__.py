"""The relaxation of a model with exact terms, whose search proves a global optimum."""
