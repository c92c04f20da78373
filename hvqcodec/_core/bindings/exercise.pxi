# Running one kernel by itself, for the tests that compare each twin and the benchmarks that time them.

KERNEL_NAMES = ("move_luma", "move_chroma", "extend", "try_modes", "sad", "compare", "slopes", "survey", "shrink",
                "cut_cells", "normalise", "best_of_eight", "fit", "paint", "escape", "deblock", "cross_sads",
                "rough_sad", "gauge", "choose_modes", "paint_cells", "refine", "distortion", "copy_rows", "smooth")

cdef enum:
    MIDDLE = 16 * 64 + 16

cdef struct Bench:
    # What a kernel may write.
    uint8_t pixels[64 * 64]
    int16_t words[17 * 16]
    int32_t numbers[32]
    uint8_t map[3 * 64]
    Batch batch

cdef struct Props:
    # What it may only read.
    uint8_t source[64 * 64]
    uint8_t guess[64 * 64]
    Tariff tariff
    Candidates candidates[64]
    Quantiser quantiser
    const CellWeights* weights


cdef void run_kernel(int kernel, Bench* out, const Props* props, unsigned seed) noexcept nogil:
    """`seed` picks the size, the phases and the levels."""
    cdef int scale = seed & 3, large = 8 << (seed % 3), gain = (seed >> 4) % 4096, step = props.quantiser.step
    cdef const uint8_t* source = props.source + MIDDLE
    cdef const uint8_t* guess = props.guess + MIDDLE
    cdef uint8_t* middle = out.pixels + MIDDLE
    cdef Border border = Border(guess - 64, guess - 1, 64)
    cdef Palette palette = Palette(<const int8_t*>props.source, &out.words[0], props.quantiser.brightness_step[scale],
                                   step)
    cdef Leaf leaf = Leaf(64 * ((seed >> 5) & 4), 16 * ((seed >> 3) & 1), (<int>(seed % 561) - BRIGHTEST) >> (seed % 8),
                          gain, (seed >> 6) & 3, (seed >> 9) & 7, 0)
    cdef uint64_t[4] marks = [0xffffff00ff00ffff if seed & 1 else 0xff00ffff00, 0xffff, 0, 0]
    cdef uint8_t[4] slots = [seed & 63, 0, 9, 63]
    cdef int32_t[2] places = [8, 4 * 64 + 4]
    cdef ModeSearch modes = ModeSearch(source, middle, &out.map[64], 64, props.weights, &props.guess[0], gain,
                                       4 << (seed & 1))
    if kernel == 0:
        kernels.move_luma(middle, guess, 64, large, (seed >> 4) & 3, (seed >> 6) & 3)
    elif kernel == 1:
        kernels.move_chroma(middle, guess, 64, 24, large // 2, (seed >> 4) & 7, (seed >> 7) & 7)
    elif kernel == 2:
        kernels.extend(middle, 64, 4 << scale, &border, WEIGHTS[scale][seed % 3])
    elif kernel == 3:
        kernels.try_modes(source, 64, large, &border, WEIGHTS[1 + seed % 3][BLEND], <Moments*>out.numbers)
    elif kernel == 4:
        out.numbers[0] = kernels.sad(source, guess, 64, 8 << (seed & 1))
    elif kernel == 5:
        kernels.compare(source, guess, 64, 16 * 64, 2, <Mismatch*>out.numbers)
    elif kernel == 6:
        kernels.slopes(source, guess, 64, <Slopes*>out.numbers)
    elif kernel == 7:
        out.numbers[4] = kernels.survey(source, guess, 64, gain, gain << (seed % 7), <Energies*>out.numbers)
    elif kernel == 8:
        kernels.shrink(source, guess, 64, 4 << scale, out.words)
    elif kernel == 9:
        kernels.cut_cells(source, guess, 64, seed & 15, out.words)
        memset(out.words + 16 * BITS_SET[seed & 15], 0, 32)
    elif kernel == 10:
        out.numbers[0] = kernels.normalise(&out.batch, props.tariff.least_spread, 64)
        memset(out.batch.detailed + out.numbers[0], 0, 4)
    elif kernel == 11:
        out.numbers[0] = kernels.best_of_eight(out.batch.patches[seed & 63], palette.shapes)
    elif kernel == 12:
        out.numbers[0] = kernels.fit(&out.batch, palette.shapes, &props.tariff, 64)
        memset(out.batch.poor + out.numbers[0], 0, 4)
    elif kernel == 13:
        kernels.paint(middle, 64, 4 << scale, &leaf, 1, &palette)
    elif kernel == 14:
        kernels.escape(out.batch.patches[0], out.batch.leaves, slots, 4, &palette, step // 3, <Escape*>out.numbers)
    elif kernel == 15:
        kernels.deblock(middle, 64, <uint8_t*>marks, 16 if seed & 2 else 8, (seed >> 2) % 62, (seed >> 1) & 1)
    elif kernel == 16:
        kernels.cross_sads(source, guess, 64, 1 << scale, out.numbers)
    elif kernel == 17:
        out.numbers[0] = kernels.rough_sad(source, guess, 64)
    elif kernel == 18:
        kernels.gauge(source, 64, guess - 64, out.numbers)
    elif kernel == 19:
        kernels.choose_modes(&modes, places, 2, out.batch.modes, out.words)
    elif kernel == 20:
        kernels.paint_cells(middle, 64, &leaf, 1, props.weights, &palette)
    elif kernel == 21:
        kernels.refine(&out.batch, out.batch.indices, props.candidates, 16 << (seed & 1), 64)
    elif kernel == 22:
        (<Distortion*>out.numbers)[0] = kernels.distortion(source, guess, 64, large)
    elif kernel == 23:
        kernels.copy_rows(out.pixels + seed % 5, 256, props.source + seed % 7, 255, seed % 250, 1 + seed % 15)
    else:
        kernels.smooth(middle, 128, guess, source, <uint8_t*>marks, 16, (seed >> 2) % 63)


def exercise_kernel(str name, FormatTables tables not None, const uint8_t[:, ::1] source not None,
                    const uint8_t[:, ::1] guess not None, unsigned seed, int repeats=1):
    """Run a kernel on the middles of a source and a guess of 64x64, and return all that it may have written."""
    cdef int i, corner, kernel = KERNEL_NAMES.index(name)
    if (source.shape[0], source.shape[1], guess.shape[0], guess.shape[1]) != (64, 64, 64, 64) or tables.version == 1:
        raise ValueError("expected a source and a guess of 64x64, and tables that have weights")
    cdef Arena arena = Arena()
    cdef Bench* out = <Bench*>arena.take(sizeof(Bench))
    cdef Props* props = <Props*>arena.take(sizeof(Props))
    cdef Shapes shapes
    cdef const uint8_t* noise = props.source + MIDDLE
    memcpy(props.source, &source[0, 0], sizeof(props.source))
    memcpy(props.guess, &guess[0, 0], sizeof(props.guess))
    memcpy(out.pixels, props.guess, sizeof(out.pixels))
    set_quantiser(&props.quantiser, seed % 128, 0, 0)
    set_tariff(&props.tariff, &props.quantiser, seed % 200, 8, 45)
    shapes.pixels[0], shapes.entries, props.weights = <const int8_t*>props.source, 64, tables.weights
    for i in range(64):
        corner = MIDDLE + i // 8 * 256 + i % 8 * 4
        kernels.shrink(props.source + corner, props.guess + corner, 64, 4, out.batch.patches[i])
        out.batch.indices[i], out.batch.places[i], out.batch.modes[i] = noise[i] & 63, 4 * i + noise[64 + i] % 5 % 4, i
        out.batch.leaves[i] = Leaf(0, 0, noise[i] % 5 - 2, noise[64 + i], noise[i] & 63, 0, 0)
        out.words[16 + i] = noise[i] % 9 - 4
    for i in range(64 if name == "refine" else 0):
        list_candidates(&props.candidates[i], &shapes, i, out.batch.indices)
    kernels.normalise(&out.batch, EVERY_SPREAD, 64)
    with nogil:
        for i in range(repeats):
            run_kernel(kernel, out, props, seed + i)
    return (<char*>out)[:sizeof(Bench)]
