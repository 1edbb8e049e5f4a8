"""The peak memory of a call. Numba allocates through Python, so its arrays count too."""

import tracemalloc


def peak_bytes(function):
    """(the function's result, the most that it held at once)"""
    tracemalloc.start()
    try:
        return function(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
