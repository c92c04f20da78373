"""Samples to the numbers of their bins and back, for a `max_error`: docs/lossless.md, "Near-lossless"."""

import functools

import numpy as np


@functools.lru_cache(maxsize=16)
def bins(max_error: int, dtype: np.dtype) -> np.ndarray:
    """For each sample. 0 has a bin to itself."""
    samples = np.arange(np.iinfo(dtype).max + 1)
    return ((samples + 2 * max_error) // (2 * max_error + 1)).astype(dtype)


@functools.lru_cache(maxsize=16)
def centres(max_error: int, dtype: np.dtype) -> np.ndarray:
    """The sample that each bin stands for."""
    top = np.iinfo(dtype).max
    return (np.arange(top + 1) * (2 * max_error + 1) - max_error).clip(0, top).astype(dtype)
