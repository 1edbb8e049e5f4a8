"""The exit codes. Python's own 1 is left for a fault in the program."""

SUCCESS = 0
BAD_INPUT = 2  # as argparse
NOT_CONVERGED = 3
OUT_OF_MEMORY = 4
INTERRUPTED = 130  # as a shell reports SIGINT and SIGPIPE
CLOSED_PIPE = 141
