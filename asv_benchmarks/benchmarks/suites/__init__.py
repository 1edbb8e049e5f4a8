"""Public test problems, whose answers are judged without the solver."""
