/* Loads, stores and sums for the NEON kernels. Those keep to ARMv8.0, which every 64-bit ARM has. */
#pragma once
#include "compiler.h"

NEON_INLINE uint32_t load4(const void *p) { uint32_t v; memcpy(&v, p, 4); return v; }
NEON_INLINE void store4(void *p, uint32_t v) { memcpy(p, &v, 4); }
