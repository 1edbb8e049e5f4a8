"""The built-in smooth terms, one a file."""
