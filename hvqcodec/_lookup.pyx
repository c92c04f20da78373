"""The compiled codec. Each included file has one job, and uses only the files above it."""

cimport numpy as cnp
from cpython.bytes cimport PyBytes_FromStringAndSize
from cpython.pycapsule cimport PyCapsule_GetPointer, PyCapsule_New
from libc.limits cimport INT_MAX, INT_MIN
from libc.math cimport INFINITY, log2, sqrt
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport INT64_MAX, int8_t, int16_t, int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.stdlib cimport abs, calloc, free, realloc
from libc.string cimport memcpy, memset

import os
from itertools import product
from math import comb

from hvqcodec.errors import DamageError

include "_core/kernels.pxi"
include "_core/memory.pxi"
include "_core/picture.pxi"
include "_core/model.pxi"
include "_core/entropy.pxi"
include "_core/cascade.pxi"
include "_core/tables.pxi"

# What the format defines.
include "_core/enlarge.pxi"
include "_core/slice.pxi"
include "_core/deblock.pxi"
include "_core/finish.pxi"
include "_core/motion.pxi"
include "_core/intra.pxi"
include "_core/leaf.pxi"
include "_core/leaf_syntax.pxi"
include "_core/block_syntax.pxi"
include "_core/trace.pxi"
include "_core/decode_slice.pxi"

# What the encoder is free to choose.
include "_core/search.pxi"
include "_core/triple_search.pxi"
include "_core/quadtree.pxi"
include "_core/tree_writer.pxi"
include "_core/intra_search.pxi"
include "_core/motion_search.pxi"
include "_core/sweep.pxi"
include "_core/motion_plan.pxi"
include "_core/encode_slice.pxi"

# The ways in from Python.
include "_core/arrays.pxi"
include "_core/packet.pxi"
include "_core/engine.pxi"
include "_core/decode_engine.pxi"
include "_core/encode_engine.pxi"
include "_core/patches.pxi"
include "_core/colour.pxi"
include "_core/exercise.pxi"

KERNELS = use_kernels(os.environ.get("HVQ_SIMD", "").lower() != "none")
