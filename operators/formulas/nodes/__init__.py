"""The mappings that formulas are made of. They are built for one shape, and do not check it."""
