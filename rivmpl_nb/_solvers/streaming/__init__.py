"""Terms whose F is never stored, and the method for them."""
