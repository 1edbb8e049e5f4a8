"""The other methods. Each is a `Method` with a recipe in `methods.py`."""
