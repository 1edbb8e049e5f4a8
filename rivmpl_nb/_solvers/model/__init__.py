"""What every method works on: the objective, its scales, and the meaning of success."""
