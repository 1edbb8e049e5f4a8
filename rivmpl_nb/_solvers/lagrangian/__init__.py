"""Methods in x on the augmented Lagrangian: warming, the Newton finish and the trial."""
