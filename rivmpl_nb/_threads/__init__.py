"""Shares large passes among threads, with the same bits for any number. See docs/many-solves.md.

`loops.py` has the decorators, `schedule.py` hands out the blocks, and `team.py` owns the threads.
"""

from .limits import default_threads
from .loops import entrywise, threaded
from .native import stack_array
from .schedule import LARGE, MAX_BLOCKS
from .team import Team
from .worker import Worker

__all__ = [
    "LARGE",
    "MAX_BLOCKS",
    "Team",
    "Worker",
    "default_threads",
    "entrywise",
    "stack_array",
    "threaded",
]
