"""The compiled codec. Each included file has one job, and uses only the files above it."""

cimport cython
cimport numpy as cnp
from cpython.buffer cimport PyBUF_READ
from cpython.bytes cimport PyBytes_FromStringAndSize
from cpython.memoryview cimport PyMemoryView_FromMemory
from libc.limits cimport INT_MAX, INT_MIN
from libc.math cimport fabs, fmax, fmin, log2, lrint, pow, sqrt
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport INT64_MAX, int8_t, int16_t, int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.stdlib cimport abs, calloc, free, malloc
from libc.string cimport memcmp, memcpy, memset

import os
from itertools import product
from math import comb
from zlib import crc32

from hvqcodec.errors import DamageError

# Kernels, memory and pictures.
include "_core/base/kernels.pxi"
include "_core/base/memory.pxi"
include "_core/base/picture.pxi"
include "_core/base/image.pxi"
include "_core/base/resize.pxi"

# What the format defines, and the decoder.
include "_core/format/codes.pxi"
include "_core/format/bits.pxi"
include "_core/format/contexts.pxi"
include "_core/format/shapes.pxi"
include "_core/format/enlarge.pxi"
include "_core/format/leaf.pxi"
include "_core/format/slice.pxi"
include "_core/format/filter_masks.pxi"
include "_core/format/loop_filter.pxi"
include "_core/format/motion.pxi"
include "_core/format/intra.pxi"
include "_core/format/trace.pxi"
include "_core/format/block_syntax.pxi"
include "_core/format/escape_syntax.pxi"
include "_core/format/tree_syntax.pxi"
include "_core/format/decode_slice.pxi"
include "_core/format/packet.pxi"

# What only format 1 needs.
include "_core/format1/leaves.pxi"
include "_core/format1/blocks.pxi"

# What the encoder is free to choose.
include "_core/encode/cascade.pxi"
include "_core/encode/context.pxi"
include "_core/encode/triple_search.pxi"
include "_core/encode/quadtree.pxi"
include "_core/encode/intra_trees.pxi"
include "_core/encode/intra_leaves.pxi"
include "_core/encode/motion_search.pxi"
include "_core/encode/error_surface.pxi"
include "_core/encode/exhaustive_search.pxi"
include "_core/encode/block_history.pxi"
include "_core/encode/sampling.pxi"
include "_core/encode/block_decision.pxi"
include "_core/encode/superblock_decision.pxi"
include "_core/encode/block_writer.pxi"
include "_core/encode/tree_writer.pxi"
include "_core/encode/encode_slice.pxi"
include "_core/encode/scenes.pxi"
include "_core/encode/layers.pxi"

# Lossless frames, which have a coder of their own.
include "_core/lossless/strip.pxi"
include "_core/lossless/model.pxi"
include "_core/lossless/model_syntax.pxi"
include "_core/lossless/decode_strip.pxi"
include "_core/lossless/motion_search.pxi"
include "_core/lossless/fitting.pxi"
include "_core/lossless/predictors.pxi"
include "_core/lossless/encode_strip.pxi"

# 16-bit frames, whose coder borrows from that one.
include "_core/deep/palette.pxi"
include "_core/deep/strip.pxi"
include "_core/deep/model.pxi"
include "_core/deep/decode_strip.pxi"
include "_core/deep/fitting.pxi"
include "_core/deep/encode_strip.pxi"

# The one part of reading and copying files that Python is too slow for.
include "_core/file/gop_records.pxi"

# The ways in from Python.
include "_core/bindings/arrays.pxi"
include "_core/bindings/region.pxi"
include "_core/bindings/engine.pxi"
include "_core/bindings/decode_engine.pxi"
include "_core/bindings/encode_engine.pxi"
include "_core/bindings/lossless.pxi"
include "_core/bindings/deep.pxi"
include "_core/bindings/patches.pxi"
include "_core/bindings/colour.pxi"
include "_core/bindings/symbols.pxi"
include "_core/bindings/run_kernel.pxi"

KERNELS = use_kernels(os.environ.get("HVQ_SIMD", "").lower() != "none")
