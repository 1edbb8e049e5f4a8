"""From checked arguments to one run of a method, and from that run to its result."""
