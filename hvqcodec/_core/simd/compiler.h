/* All that differs between compilers: GCC and Clang first, and then MSVC, which goes without most hints. */
#pragma once
#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#if defined(__GNUC__) || defined(__clang__)

#define ALWAYS_INLINE inline __attribute__((always_inline))
#define PRAGMA(text) _Pragma(#text)
#define UNROLL(times) PRAGMA(GCC unroll times)
/* Declares 16 bytes that are indexed like an array, and stay in a vector register. */
#define VECTOR_OF(type, name) type name __attribute__((vector_size(16)))
/* These hide where a value came from, so that the compiler cannot rearrange the work on it. */
#define KEEP_IN_REGISTER(value) __asm__("" : "+r"(value))
#define KEEP_IN_VECTORS(first, second) __asm__("" : "+x"(first), "+x"(second))
#define KEEP_IN_MEMORY(value) __asm__("" : "+m"(value))
/* Without the empty statement, GCC deletes a loop that only prefetches. */
#define prefetch(address) do { __builtin_prefetch((const void *)(address), 0, 2); __asm__ volatile(""); } while (0)
#define prefetch_near(address) __builtin_prefetch(address)
#define RARELY(condition) __builtin_expect(condition, 0)
#define count_bits __builtin_popcount
#define leading_zeros __builtin_clzll
#define trailing_zeros __builtin_ctzll
#if __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__
#define BIG_ENDIAN_WORD __builtin_bswap64
#else
#define BIG_ENDIAN_WORD
#endif

#if defined(__x86_64__)
#include <immintrin.h>
#define HVQ_AVX2
/* Only marked functions hold AVX2 instructions, so one build runs on any x86-64. */
#define AVX2 static __attribute__((target("avx2")))
#define cpu_has_avx2() __builtin_cpu_supports("avx2")
#elif defined(__aarch64__) && __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__
#include <arm_neon.h>
#define HVQ_NEON
#endif

#else
#error "not yet"
#endif

#define AVX2_INLINE AVX2 ALWAYS_INLINE
#define NEON_INLINE static ALWAYS_INLINE
