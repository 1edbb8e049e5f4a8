"""The built-in manifolds, one a file."""
