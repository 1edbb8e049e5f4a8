"""The solvers. They know the operator protocol, and no concrete operator or model."""
