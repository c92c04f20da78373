# The leaf kernels, as Cython sees them. simd/*.h says what each one does.

cdef extern from "kernels.h" nogil:
    enum: BLOCK_STRIDE, BATCH
    const uint8_t CASCADE_ORDER[16]
    void copy_pixels(uint8_t* out, ptrdiff_t out_stride, const uint8_t* block, ptrdiff_t stride, int width, int height)

    ctypedef struct Region:
        int32_t energy, fine, coarse, sum

    ctypedef struct Batch:
        int16_t patches[BATCH + 2][16]
        uint8_t pixels[BATCH][16]
        int32_t brightness[BATCH]
        int32_t contrast[BATCH]
        int32_t energies[BATCH]
        int32_t saving[BATCH]
        int32_t left[BATCH]
        uint16_t indices[BATCH]
        uint8_t kinds[BATCH + 8]

    ctypedef struct Tariff:
        int32_t brightness_step[8]
        int32_t contrast_step[8]
        float per_brightness[8]
        float per_contrast[8]
        int32_t leaf_price[8]
        int32_t shape_price[8]
        int32_t level_price[8]

    ctypedef struct Slopes:
        int32_t xx, xy, yy, xe, ye

    ctypedef struct Border:
        const uint8_t* above
        const uint8_t* left
        ptrdiff_t left_stride

    ctypedef struct Moments:
        int32_t energy, sum

    ctypedef struct Escape:
        int32_t error
        int16_t magnitude, large

    ctypedef struct ToYuv:
        pass

    ctypedef struct ToBgr:
        pass

    ctypedef struct Kernels:
        void (*move_luma)(uint8_t*, ptrdiff_t, const uint8_t*, ptrdiff_t, int, int, int) noexcept nogil
        void (*move_chroma)(uint8_t*, const uint8_t*, ptrdiff_t, ptrdiff_t, int, int, int) noexcept nogil
        void (*extend)(uint8_t*, ptrdiff_t, int, const Border*, const int8_t*) noexcept nogil
        void (*try_modes)(const uint8_t*, int, const Border*, const int8_t*, Moments*) noexcept nogil
        int (*sad)(const uint8_t*, const uint8_t*, ptrdiff_t, int) noexcept nogil
        void (*cross_sads)(const uint8_t*, const uint8_t*, ptrdiff_t, int, int32_t*) noexcept nogil
        void (*quarter_sads)(const uint8_t*, const uint8_t*, ptrdiff_t, int32_t*) noexcept nogil
        void (*slopes)(const uint8_t*, const uint8_t*, ptrdiff_t, Slopes*) noexcept nogil
        int (*survey)(const uint8_t*, const uint8_t*, ptrdiff_t, int, Region*) noexcept nogil
        void (*shrink)(const uint8_t*, const uint8_t*, ptrdiff_t, int, int16_t*) noexcept nogil
        void (*cut_cells)(const uint8_t*, const uint8_t*, ptrdiff_t, int, int16_t*) noexcept nogil
        void (*normalise)(Batch*, int) noexcept nogil
        int (*best_of_eight)(const int16_t*, const int8_t*, const uint16_t*) noexcept nogil
        void (*fit)(Batch*, const int8_t*, const Tariff*, int) noexcept nogil
        void (*paint)(uint8_t*, ptrdiff_t, int, const int8_t*, int, int, const int16_t*, int) noexcept nogil
        Escape (*escape)(const int16_t*, const int8_t*, int, int, int, int, int, int16_t*) noexcept nogil
        void (*deblock)(uint8_t*, ptrdiff_t, const uint8_t*, int, int, int) noexcept nogil
        void (*to_yuv)(
            const uint8_t*, const uint8_t*, int, const ToYuv*, uint8_t*, uint8_t*, uint8_t*, uint8_t*) noexcept nogil
        void (*to_bgr)(const uint8_t*, const uint8_t*, const uint8_t*, int, const ToBgr*, uint8_t*) noexcept nogil

    void prefetch(const void* address)
    bint choose_kernels(Kernels* table, bint allow_avx2)

cdef Kernels kernels


def use_kernels(bint allow_avx2):
    """Fill the kernel table, and return the name of the set now in use."""
    return "avx2" if choose_kernels(&kernels, allow_avx2) else "portable"
