"""One thread for slow imports and short computations, which the window must not wait for."""

from concurrent.futures import ThreadPoolExecutor

in_side_thread = ThreadPoolExecutor(1, "side").submit
