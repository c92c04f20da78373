/* What every kernel needs. */
#pragma once
#include "compiler.h"
#if defined(HVQ_AVX2)
#include "avx2.h"
#elif defined(HVQ_NEON)
#include "neon.h"
#endif

/* The most blocks that are looked up together. */
#define BATCH 128
/* A node's offset is a multiple of 4, which leaves two bits for a tag: its scale, or its number of siblings. */
#define TAG_MASK 3

/* Left to itself, GCC unrolls a short loop over pixels and then fails to vectorise it. */
#define VECTORISE UNROLL(1)
/* It also unrolls a long chain of sums, and then runs out of registers. */
#define ROLLED UNROLL(1)
#define SPECIALISED static ALWAYS_INLINE
/* Runs `call` with the constant `side` in place of the variable `size`, which is 4, 8, 16 or 32. */
#define WITH_CONSTANT_SIZE(call) do { \
    if (size == 4) { const int side = 4; call; } else if (size == 8) { const int side = 8; call; } \
    else if (size == 16) { const int side = 16; call; } else { const int side = 32; call; } } while (0)

static inline int min_int(int a, int b) { return a < b ? a : b; }
static inline int max_int(int a, int b) { return a > b ? a : b; }
static inline int16_t min_word(int16_t a, int16_t b) { return a < b ? a : b; }
static inline int16_t max_word(int16_t a, int16_t b) { return a > b ? a : b; }
static inline int32_t float_bits(float value) { int32_t bits; memcpy(&bits, &value, 4); return bits; }
static inline uint8_t abs_difference(uint8_t a, uint8_t b) { return (uint8_t)(a > b ? a - b : b - a); }
static inline uint8_t clip_word(int16_t value) { return (uint8_t)min_word(max_word(value, 0), 255); }
static inline uint8_t clip_pixel(int value) { return (uint8_t)min_int(max_int(value, 0), 255); }

/* Portable kernels move a block's rows to one flat array, where the compiler can vectorise however narrow they are. */
SPECIALISED void copy_pixels(uint8_t *restrict out, ptrdiff_t out_stride, const uint8_t *restrict in, ptrdiff_t stride,
                             int width, int height) {
    UNROLL(16) for (int y = 0; y < height; y++) memcpy(out + y * out_stride, in + y * stride, width);
}

static inline uint64_t load_big_endian(const uint8_t *p) {
    uint64_t word;
    memcpy(&word, p, 8);
    return BIG_ENDIAN_WORD(word);
}
static inline void store_big_endian(uint8_t *p, uint64_t word) { word = BIG_ENDIAN_WORD(word); memcpy(p, &word, 8); }
