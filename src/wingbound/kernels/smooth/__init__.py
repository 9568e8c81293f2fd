"""Values and derivatives of expressions, and Ipopt's calls for them."""
