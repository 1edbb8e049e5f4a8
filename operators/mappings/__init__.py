"""The built-in mappings, one a file."""
