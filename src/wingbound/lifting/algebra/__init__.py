"""Normal forms of expressions, their ranges, and the builder of lifted models."""
