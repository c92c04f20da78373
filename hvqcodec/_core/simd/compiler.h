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
#define KEEP_WITH_VECTORS(value, first, second) __asm__("" : "+r"(value), "+x"(first), "+x"(second))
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

#ifdef __clang__
#pragma STDC FP_CONTRACT OFF    /* clang-cl is given MSVC's flags, and none of those says this */
#endif

/* On Windows, GCC spills vectors as if the stack were aligned for them. setup.py has the assembler mend that. */
#if defined(__x86_64__) && (!defined(__SEH__) || defined(__clang__) || defined(HVQ_UNALIGNED_MOVES))
#include <immintrin.h>
#ifdef _MSC_VER    /* an older clang-cl leaves these out, unless the whole build is for AVX2 */
#include <smmintrin.h>
#include <avxintrin.h>
#include <avx2intrin.h>
#endif
#define HVQ_AVX2
/* Only marked functions hold AVX2 instructions, so one build runs on any x86-64. */
#define AVX2 static __attribute__((target("avx2")))
#define CPUID(out, leaf) __asm__("cpuid" : "=a"(out[0]), "=b"(out[1]), "=c"(out[2]), "=d"(out[3]) : "a"(leaf), "c"(0))
#define XGETBV(out) __asm__ volatile("xgetbv" : "=a"(out) : "c"(0) : "edx")
#elif defined(__aarch64__) && __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__
#include <arm_neon.h>
#define HVQ_NEON
/* No instruction moves across these. GCC would start a long kernel's loads all at once, and run out of registers. */
#define KEEP_ORDER() __asm__ volatile("")
#define KEEP_ORDER_WITH(value, vector) __asm__ volatile("" : "+r"(value), "+w"(vector))
#endif

#elif defined(_MSC_VER)

#include <intrin.h>
#pragma fp_contract(off)
/* MSVC's default dialect lacks these two. With /std:c11, Cython includes a header that many Windows SDKs lack. */
#define restrict __restrict
#define _Alignas(bytes) __declspec(align(bytes))
#define ALWAYS_INLINE __forceinline
#define UNROLL(times)
#define VECTOR_OF(type, name) type name[16 / sizeof(type)]
#define KEEP_IN_REGISTER(value) ((void)0)
#define KEEP_WITH_VECTORS(value, first, second) ((void)0)
#define KEEP_IN_MEMORY(value) ((void)0)
#define RARELY(condition) (condition)
#define BIG_ENDIAN_WORD _byteswap_uint64

/* Not LZCNT, which an old CPU takes for another instruction. */
static inline int leading_zeros(uint64_t word) {
    unsigned long bit;
    if (_BitScanReverse(&bit, (unsigned long)(word >> 32))) return 31 - (int)bit;
    _BitScanReverse(&bit, (unsigned long)word);
    return 63 - (int)bit;
}

#if defined(_M_X64) && !defined(_M_ARM64EC)
#include <immintrin.h>
#define HVQ_AVX2
/* MSVC compiles any intrinsic without a flag. /arch:AVX2 would put those instructions in all the code. */
#define AVX2 static
#define CPUID(out, leaf) __cpuidex(out, leaf, 0)
#define XGETBV(out) (out = (int)_xgetbv(0))
#define prefetch(address) _mm_prefetch((const char *)(address), _MM_HINT_T1)
#define prefetch_near(address) _mm_prefetch((const char *)(address), _MM_HINT_T0)
/* These two are for AVX2 kernels only. */
#define count_bits(word) ((int)__popcnt(word))
static inline int trailing_zeros(uint64_t word) { unsigned long bit; _BitScanForward64(&bit, word); return (int)bit; }
#else
#define prefetch(address) ((void)(address))
#endif

#else
#error "hvqcodec needs GCC, Clang or MSVC"
#endif

#define AVX2_INLINE AVX2 ALWAYS_INLINE
#define NEON_INLINE static ALWAYS_INLINE
