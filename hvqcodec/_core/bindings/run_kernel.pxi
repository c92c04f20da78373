# Running one kernel by itself, for the tests that compare each twin and the benchmarks that time them.

KERNEL_NAMES = ("mc_luma", "mc_chroma", "intra_pred", "intra_errors", "sad", "block_errors", "structure_tensor",
                "residual_energy", "shrink", "cell_residuals", "normalise", "best_of_eight", "quantise_triples",
                "add_leaves", "quantise_escapes", "deblock", "diamond_sads", "subsampled_sad", "estimate_intra",
                "choose_cell_modes", "reconstruct_cells", "refine", "distortion", "copy_rows", "smooth")

cdef enum:
    MIDDLE = 16 * 64 + 16

cdef struct KernelOutput:
    # What a kernel may write.
    uint8_t pixels[64 * 64]
    int16_t words[17 * 16]
    int32_t numbers[32]
    uint8_t map[3 * 64]
    Batch batch

cdef struct KernelInput:
    # What it may only read.
    uint8_t source[64 * 64]
    uint8_t pred[64 * 64]
    QuantCosts costs
    Candidates candidates[64]
    Quantiser quantiser
    const CellWeights* weights


cdef void call_kernel(int kernel, KernelOutput* out, const KernelInput* data, unsigned seed) noexcept nogil:
    """`seed` picks the size, the phases and the levels."""
    cdef int scale = seed & 3, large = 8 << (seed % 3), gain = (seed >> 4) % 4096, step = data.quantiser.step
    cdef const uint8_t* source = data.source + MIDDLE
    cdef const uint8_t* pred = data.pred + MIDDLE
    cdef uint8_t* middle = out.pixels + MIDDLE
    cdef Border border = Border(pred - 64, pred - 1, 64)
    cdef Dequantiser dequant = Dequantiser(<const int8_t*>data.source, &out.words[0],
                                           data.quantiser.brightness_step[scale], step)
    cdef Leaf leaf = Leaf(64 * ((seed >> 5) & 4), 16 * ((seed >> 3) & 1),
                          (<int>(seed % 561) - MAX_BRIGHTNESS) >> (seed % 8), gain, (seed >> 6) & 3, (seed >> 9) & 7, 0)
    cdef uint64_t[4] mask = [0xffffff00ff00ffff if seed & 1 else 0xff00ffff00, 0xffff, 0, 0]
    cdef uint8_t[4] slots = [seed & 63, 0, 9, 63]
    cdef int32_t[2] offsets = [8, 4 * 64 + 4]
    cdef ModeSearch modes = ModeSearch(source, middle, &out.map[64], 64, data.weights, &data.pred[0], gain,
                                       4 << (seed & 1))
    if kernel == 0:
        kernels.mc_luma(middle, pred, 64, large, (seed >> 4) & 3, (seed >> 6) & 3)
    elif kernel == 1:
        kernels.mc_chroma(middle, pred, 64, 24, large // 2, (seed >> 4) & 7, (seed >> 7) & 7)
    elif kernel == 2:
        kernels.intra_pred(middle, 64, 4 << scale, &border, WEIGHTS[scale][seed % 3])
    elif kernel == 3:
        kernels.intra_errors(source, 64, large, &border, WEIGHTS[1 + seed % 3][BLEND], <Moments*>out.numbers)
    elif kernel == 4:
        out.numbers[0] = kernels.sad(source, pred, 64, 8 << (seed & 1))
    elif kernel == 5:
        kernels.block_errors(source, pred, 64, 16 * 64, 2, <BlockError*>out.numbers)
    elif kernel == 6:
        kernels.structure_tensor(source, pred, 64, <StructureTensor*>out.numbers)
    elif kernel == 7:
        out.numbers[4] = kernels.residual_energy(source, pred, 64, gain, gain << (seed % 7), <Energies*>out.numbers)
    elif kernel == 8:
        kernels.shrink(source, pred, 64, 4 << scale, out.words)
    elif kernel == 9:
        kernels.cell_residuals(source, pred, 64, seed & 15, out.words)
        memset(out.words + 16 * BITS_SET[seed & 15], 0, 32)
    elif kernel == 10:
        out.numbers[0] = kernels.normalise(&out.batch, data.costs.min_ac_energy, 64)
        memset(out.batch.detailed + out.numbers[0], 0, 4)
    elif kernel == 11:
        out.numbers[0] = kernels.best_of_eight(out.batch.patches[seed & 63], dequant.shapes)
    elif kernel == 12:
        out.numbers[0] = kernels.quantise_triples(&out.batch, dequant.shapes, &data.costs, 64)
        memset(out.batch.escape_list + out.numbers[0], 0, 4)
    elif kernel == 13:
        kernels.add_leaves(middle, 64, 4 << scale, &leaf, 1, &dequant)
    elif kernel == 14:
        kernels.quantise_escapes(out.batch.patches[0], out.batch.leaves, slots, 4, &dequant, step // 3,
                                 <Escape*>out.numbers)
    elif kernel == 15:
        kernels.deblock(middle, 64, <uint8_t*>mask, 16 if seed & 2 else 8, (seed >> 2) % 62, (seed >> 1) & 1)
    elif kernel == 16:
        kernels.diamond_sads(source, pred, 64, 1 << scale, out.numbers)
    elif kernel == 17:
        out.numbers[0] = kernels.subsampled_sad(source, pred, 64)
    elif kernel == 18:
        kernels.estimate_intra(source, 64, pred - 64, out.numbers)
    elif kernel == 19:
        kernels.choose_cell_modes(&modes, offsets, 2, out.batch.modes, out.words)
    elif kernel == 20:
        kernels.reconstruct_cells(middle, 64, &leaf, 1, data.weights, &dequant)
    elif kernel == 21:
        kernels.refine(&out.batch, out.batch.indices, data.candidates, 16 << (seed & 1), 64)
    elif kernel == 22:
        (<Distortion*>out.numbers)[0] = kernels.distortion(source, pred, 64, large)
    elif kernel == 23:
        kernels.copy_rows(out.pixels + seed % 5, 256, data.source + seed % 7, 255, seed % 250, 1 + seed % 15)
    else:
        kernels.smooth(middle, 128, pred, source, <uint8_t*>mask, 16, (seed >> 2) % 63)


def run_kernel(str name, FormatTables tables not None, const uint8_t[:, ::1] source not None,
               const uint8_t[:, ::1] pred not None, unsigned seed, int repeats=1):
    """Run a kernel on the middles of a source and a prediction of 64x64, and return all that it may have written."""
    cdef int i, corner, kernel = KERNEL_NAMES.index(name)
    if (source.shape[0], source.shape[1], pred.shape[0], pred.shape[1]) != (64, 64, 64, 64) or tables.version == 1:
        raise ValueError("expected a source and a prediction of 64x64, and tables that have weights")
    cdef Arena arena = Arena()
    cdef KernelOutput* out = <KernelOutput*>arena.alloc_zeroed(sizeof(KernelOutput))
    cdef KernelInput* data = <KernelInput*>arena.alloc_zeroed(sizeof(KernelInput))
    cdef Shapes shapes
    cdef const uint8_t* noise = data.source + MIDDLE
    memcpy(data.source, &source[0, 0], sizeof(data.source))
    memcpy(data.pred, &pred[0, 0], sizeof(data.pred))
    memcpy(out.pixels, data.pred, sizeof(out.pixels))
    set_quantiser(&data.quantiser, seed % 128, 0, 0)
    set_quant_costs(&data.costs, &data.quantiser, seed % 200, 8, 45)
    shapes.pixels[0], shapes.entries, data.weights = <const int8_t*>data.source, 64, tables.weights
    for i in range(64):
        corner = MIDDLE + i // 8 * 256 + i % 8 * 4
        kernels.shrink(data.source + corner, data.pred + corner, 64, 4, out.batch.patches[i])
        out.batch.indices[i], out.batch.offsets[i], out.batch.modes[i] = noise[i] & 63, 4 * i + noise[64 + i] % 5 % 4, i
        out.batch.leaves[i] = Leaf(0, 0, noise[i] % 5 - 2, noise[64 + i], noise[i] & 63, 0, 0)
        out.words[16 + i] = noise[i] % 9 - 4
    for i in range(64 if name == "refine" else 0):
        list_candidates(&data.candidates[i], &shapes, i, out.batch.indices)
    kernels.normalise(&out.batch, ANY_AC_ENERGY, 64)
    with nogil:
        for i in range(repeats):
            call_kernel(kernel, out, data, seed + i)
    return (<char*>out)[:sizeof(KernelOutput)]
