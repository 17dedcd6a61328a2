"""Calls into R, which runs only in worker processes. Importing this never starts R."""

from xflex_r.rbridge.parallel import available_cores, parallel_map
from xflex_r.rbridge.pool import Reply, call, close_workers, warm_up

__all__ = ["Reply", "available_cores", "call", "close_workers", "parallel_map", "warm_up"]
