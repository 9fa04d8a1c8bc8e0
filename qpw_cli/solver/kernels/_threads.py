"""Spread blocks of work over threads. The blocks never depend on the number of threads."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor


def for_blocks(work: Callable[[range], None], blocks: int, threads: int) -> None:
    """Call `work` on shares of ``range(blocks)``, one share a thread."""
    threads = min(threads, blocks)
    if threads <= 1:
        work(range(blocks))
        return
    shares = [range(blocks * n // threads, blocks * (n + 1) // threads) for n in range(threads)]
    with ThreadPoolExecutor(threads - 1) as pool:
        others = pool.map(work, shares[1:])
        work(shares[0])
        list(others)
