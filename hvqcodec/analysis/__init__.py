"""Measuring video, and pictures of what the codec does."""

from .metrics import Comparison, compare
from .pictures import codebook_sheet, cooccurrence_map, partition_map, quadtree, side_by_side

__all__ = ["Comparison", "codebook_sheet", "compare", "cooccurrence_map", "partition_map", "quadtree", "side_by_side"]
