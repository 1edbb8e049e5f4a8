"""The Newton system in x: conjugate gradients, and the preconditioners, a factor among them."""
