# Running one kernel by itself, for the tests that compare each twin and the benchmarks that time them.

KERNEL_NAMES = ("move_luma", "move_chroma", "extend", "try_modes", "sad", "quarter_sads", "slopes", "survey", "shrink",
                "cut_cells", "normalise", "best_of_eight", "fit", "paint", "escape", "deblock", "cross_sads")

cdef struct Bench:
    uint8_t pixels[64 * 64]
    int16_t words[5 * 16]
    int32_t numbers[32]
    Batch batch


cdef void run_kernel(int kernel, Bench* out, const uint8_t* source, const uint8_t* guess, const Tariff* tariff,
                     const uint16_t* indices, unsigned seed) noexcept nogil:
    """`seed` picks the size, the phases and the levels. `source` has rows of 32 and `guess` rows of 64."""
    cdef int scale = seed & 3, large = 8 << seed % 3, step = 16 + (seed >> 2) % 500, gain = (seed >> 4) % 4096
    cdef int offset = <int>(seed % 511) - 255
    cdef const int8_t* shapes = <const int8_t*>source
    cdef uint8_t* middle = out.pixels + 16 * 64 + 16
    cdef Border border = Border(guess - 64, guess - 1, 64)
    cdef uint64_t[4] marks = [0xffffff00ff00ffff if seed & 1 else 0xff00ffff00, 0, 0, 0]
    if kernel == 0:
        kernels.move_luma(middle, 64, guess, 64, large, seed >> 4 & 3, seed >> 6 & 3)
    elif kernel == 1:
        kernels.move_chroma(middle, guess, 64, 24, large // 2, seed >> 4 & 7, seed >> 7 & 7)
    elif kernel == 2:
        kernels.extend(middle, 64, 4 << scale, &border, WEIGHTS[scale][seed % 3])
    elif kernel == 3:
        kernels.try_modes(source, 4 << scale, &border, WEIGHTS[scale][BLEND], <Moments*>out.numbers)
    elif kernel == 4:
        out.numbers[0] = kernels.sad(source, guess, 64, 8 << (seed & 1))
    elif kernel == 5:
        kernels.quarter_sads(source, guess, 64, out.numbers)
    elif kernel == 6:
        kernels.slopes(source, guess, 64, <Slopes*>out.numbers)
    elif kernel == 7:
        out.numbers[16] = kernels.survey(source, guess, 64, gain, <Region*>out.numbers)
    elif kernel == 8:
        kernels.shrink(source, guess, 64, 4 << scale, out.words)
    elif kernel == 9:
        kernels.cut_cells(source, guess, 64, seed & 15, out.words)
        memset(out.words + 16 * BITS_SET[seed & 15], 0, 32)
    elif kernel == 10:
        kernels.normalise(&out.batch, 64)
    elif kernel == 11:
        out.numbers[0] = kernels.best_of_eight(out.batch.patches[seed & 63], shapes, indices)
    elif kernel == 12:
        kernels.fit(&out.batch, shapes, tariff, 64)
    elif kernel == 13:
        kernels.paint(middle, 64, 4 << scale, shapes, gain, offset, out.words if seed & 7 == 0 else NULL, step)
    elif kernel == 14:
        (<Escape*>out.numbers)[0] = kernels.escape(out.batch.patches[seed & 63], shapes, gain, offset, step,
                                                   (1 << 19) // step, step // 4, out.words)
    elif kernel == 15:
        kernels.deblock(middle, 64, <uint8_t*>marks, 8, (seed >> 2) % 62, seed >> 1 & 1)
    else:
        kernels.cross_sads(source, guess, 64, 1 << scale, out.numbers)


def exercise_kernel(str name, const uint8_t[:, ::1] source not None, const uint8_t[:, ::1] guess not None,
                    unsigned seed, int repeats=1):
    """Run a kernel on a 32x32 source and a 64x64 guess, and return all that it may have written."""
    cdef int i, kernel = KERNEL_NAMES.index(name)
    if (source.shape[0], source.shape[1], guess.shape[0], guess.shape[1]) != (32, 32, 64, 64):
        raise ValueError("expected a source of 32x32 and a guess of 64x64")
    cdef Arena arena = Arena()
    cdef Bench* out = <Bench*>arena.take(sizeof(Bench))
    cdef uint8_t* padded = <uint8_t*>memcpy(arena.take(2048), &source[0, 0], 1024)
    cdef Quantiser quantiser
    cdef Tariff tariff
    cdef Exchange[2] exchanges = [Exchange(seed % 200, 0, 0, 0), Exchange(seed % 70, 0, 0, 0)]
    set_quantiser(&quantiser, seed % 128, 0)
    set_tariff(&tariff, &quantiser, exchanges, 4, 9)
    memcpy(out.pixels, &guess[0, 0], sizeof(out.pixels))
    for i in range(64):
        kernels.shrink(padded + i // 8 * 128 + i % 8 * 4, &guess[16 + i // 8 * 4, 16 + i % 8 * 4], 64, 4,
                       out.batch.patches[i])
        out.batch.indices[i], out.batch.kinds[i] = padded[i] & 63, padded[64 + i] & 7
        out.words[i] = padded[i] % 9 - 4
    kernels.normalise(&out.batch, 64)
    with nogil:
        for i in range(repeats):
            run_kernel(kernel, out, padded, &guess[16, 16], &tariff, out.batch.indices, seed + i)
    return (<char*>out)[:sizeof(Bench)]
