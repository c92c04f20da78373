# Running one kernel by itself, for the tests that compare each twin and the benchmarks that time them.

cdef enum:
    MIDDLE = 16 * 64 + 16

cdef int16_t[10] BT601_TO_YUV = [3208, 16519, 8414, 14392, -9535, -4857, -2341, -12051, 14392, 16]
cdef int16_t[7] BT601_TO_BGR = [9539, 16525, -3209, -6660, 13075, 16, 0]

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
    ToYuv to_yuv
    ToBgr to_bgr
    uint8_t tile_modes[2 * SKIP + 1]
    int32_t tile_offsets[2]
    int16_t tap_weights[2 * ALL_TAPS * 2]
    RansDecoder rans
    uint32_t rans_table[TOTAL_FREQUENCY]
    uint8_t contexts[2 * GROUP]
    uint16_t ranks[2][8 * 64]
    uint16_t deep_contexts[2 * GROUP]
    uint16_t deep_symbols[2 * GROUP]
    int16_t deep_weights[ALL_TAPS * CLASSES]
    uint32_t deep_slots[TOTAL_FREQUENCY]
    uint32_t deep_entries[DEEP_TOKENS]


cdef Rows sample_rows(KernelOutput* out) noexcept nogil:
    cdef Rows rows
    cdef int i
    for i in range(2):
        rows.image[i], rows.y[i] = out.pixels + 256 * i, out.pixels + 256 * (2 + i)
    rows.u, rows.v = out.pixels + 256 * 4, out.pixels + 256 * 5
    return rows


cdef MixTaps sample_taps(const KernelInput* data, int32_t* starts, int16_t* weights, unsigned seed) noexcept nogil:
    cdef MixTaps taps = MixTaps(starts, weights, 1 + seed % 20, 2 + 2 * ((seed >> 8) % 3))
    cdef int i, tap, left
    for i in range(taps.count):
        starts[i], left = data.pred[i] % 32, 1 << WEIGHT_BITS
        for tap in range(taps.taps):
            weights[tap_index(&taps, i, tap)] = left * data.source[8 * i + tap] // 255 if tap + 1 < taps.taps else left
            left -= weights[tap_index(&taps, i, tap)]
    return taps


cdef void call_mix(bint columns, KernelOutput* out, const KernelInput* data, unsigned seed) noexcept nogil:
    cdef int32_t starts[20]
    cdef int16_t weights[6 * 20]
    cdef const uint8_t* rows[6]
    cdef MixTaps taps = sample_taps(data, starts, weights, seed)
    cdef int tap
    for tap in range(6):
        rows[tap] = data.source + 300 * tap
    kernels.mix_rows(out.words, rows, 128 if columns else 1 + (seed >> 12) % 270, &taps, taps.count // 2)
    if columns:
        kernels.mix_columns(out.pixels, out.words, 1 + 2 * ((seed >> 12) & 1), &taps)


cdef Line sample_line(const KernelInput* data, unsigned seed) noexcept nogil:
    cdef Line line
    cdef int i
    line.samples, line.reference, line.stride, line.groups = data.source + MIDDLE, data.pred + MIDDLE, 64, 2
    line.modes, line.offsets, line.weights = data.tile_modes + seed % (2 * SKIP), data.tile_offsets, data.tap_weights
    line.first_contexts[0], line.first_contexts[1] = LEVELS, 2 * LEVELS
    for i in range(LINES_BEFORE + 1):
        line.errors[i] = data.pred + 64 * (i + 1)
    return line


cdef void set_up_lossless(KernelInput* data) noexcept:
    cdef uint16_t[TOKENS] frequencies
    cdef int i
    for i in range(2 * SKIP + 1):
        data.tile_modes[i] = i % (2 * SKIP)
    data.tile_offsets[1] = 64 - 3
    for i in range(2 * ALL_TAPS * 2):
        data.tap_weights[i] = data.source[i] % 64 - 24
    for i in range(TOKENS):
        frequencies[i] = 2 * (TOKENS - i) - 1    # which add up to TOTAL_FREQUENCY
    fill_table(data.rans_table, frequencies)
    for i in range(STATES):
        data.rans.states[i] = <uint32_t>(MIN_STATE + word_at(data.source + 2 * i)) << (i % 16)
        data.contexts[i] = data.pred[i] & NEGATED
    data.rans.words, data.rans.tables = data.pred, data.rans_table


cdef DeepLine sample_deep_line(const KernelInput* data, unsigned seed) noexcept nogil:
    cdef DeepLine line
    cdef int i
    line.samples, line.reference = data.ranks[0] + 4 * 64 + 16, data.ranks[1] + 4 * 64 + 16 if seed & 1 else NULL
    line.stride, line.groups, line.weights, line.background = 64, 2, data.deep_weights, seed >> 8
    line.weighted = (1 << CLASSES) - 2
    for i in range(LINES_BEFORE):
        line.magnitudes[i] = data.ranks[1] + 64 * i + 2
    return line


cdef void set_up_deep(KernelInput* data, unsigned seed) noexcept:
    """The samples range from a few levels to all of them, and the first lines of the reference from 0."""
    cdef uint8_t[DEEP_TOKENS + 1] roots
    cdef int i, shift = (seed >> 1) % 16
    for i in range(8 * 64):
        data.ranks[0][i] = (data.source[i] << 8 | data.source[i + 512]) >> shift
        data.ranks[1][i] = (data.pred[i] << 8 | data.pred[i + 512]) >> shift >> (i < 3 * 64) * (seed % 7)
    for i in range(ALL_TAPS * CLASSES):
        data.deep_weights[i] = (data.source[i] - 128) * 7 >> seed % 5 if i % CLASSES else 0
    for i in range(DEEP_TOKENS + 1):
        roots[i] = data.pred[i] % 4 * (i < PLAIN_TOKENS or seed % 3 > 0) + (i == 0) * (seed % 200) + (i == 1)
    fill_deep_table(data.deep_slots, roots)
    fill_encoder_table(data.deep_entries, roots)
    for i in range(2 * GROUP):
        data.deep_contexts[i], data.deep_symbols[i] = (data.pred[i] & 1) << 15, data.source[i] % DEEP_TOKENS


cdef bint call_deep_kernel(const void* kernel, KernelOutput* out, const KernelInput* data,
                           unsigned seed) noexcept nogil:
    cdef uint16_t* words = <uint16_t*>out.words
    cdef DeepLine line = sample_deep_line(data, seed)
    cdef RansDecoder decoder = data.rans
    cdef RansEncoder encoder
    cdef uint8_t[8 * STATES] room
    if kernel == <void*>kernels.deep_predict:
        kernels.deep_predict(&line, words, words + 32)
    elif kernel == <void*>kernels.deep_tokenise:
        memcpy(words, data.deep_contexts, sizeof(data.deep_contexts))
        kernels.deep_tokenise(2, data.ranks[0], data.ranks[1], words, words + 32, words + 64)
    elif kernel == <void*>kernels.deep_decode:
        decoder.tables = data.deep_slots
        kernels.deep_decode(&decoder, 2, data.ranks[0], data.deep_contexts, words, words + 32)
        memcpy(out.numbers, decoder.states, sizeof(decoder.states))
        words[64] = decoder.words - data.rans.words
    elif kernel == <void*>kernels.deep_encode:
        encoder.states, encoder.words, encoder.table = decoder.states, room + sizeof(room), data.deep_entries
        kernels.deep_encode(&encoder, 2, data.deep_symbols, data.ranks[0])
        memcpy(out.numbers, encoder.states, sizeof(encoder.states))
        memcpy(words, encoder.words, room + sizeof(room) - encoder.words)
    else:
        return False
    return True


cdef bint call_kernel(const void* kernel, KernelOutput* out, const KernelInput* data, unsigned seed) noexcept nogil:
    """`seed` picks the size, the phases and the levels. False if the kernel has no arguments here."""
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
    cdef Rows rows
    cdef Line line
    cdef RansDecoder rans
    if kernel == <void*>kernels.mc_luma:
        kernels.mc_luma(middle, pred, 64, large, (seed >> 4) & 3, (seed >> 6) & 3)
    elif kernel == <void*>kernels.mc_chroma:
        kernels.mc_chroma(middle, pred, 64, 24, large // 2, (seed >> 4) & 7, (seed >> 7) & 7)
    elif kernel == <void*>kernels.intra_pred:
        kernels.intra_pred(middle, 64, 4 << scale, &border, WEIGHTS[scale][seed % 3])
    elif kernel == <void*>kernels.intra_errors:
        kernels.intra_errors(source, 64, large, &border, WEIGHTS[1 + seed % 3][BLEND], <Moments*>out.numbers)
    elif kernel == <void*>kernels.sad:
        out.numbers[0] = kernels.sad(source, pred, 64, 8 << (seed & 1))
    elif kernel == <void*>kernels.block_errors:
        kernels.block_errors(source, pred, 64, 16 * 64, 2, <BlockError*>out.numbers)
    elif kernel == <void*>kernels.structure_tensor:
        kernels.structure_tensor(source, pred, 64, <StructureTensor*>out.numbers)
    elif kernel == <void*>kernels.residual_energy:
        out.numbers[4] = kernels.residual_energy(source, pred, 64, gain, gain << (seed % 7), <Energies*>out.numbers)
    elif kernel == <void*>kernels.shrink:
        kernels.shrink(source, pred, 64, 4 << scale, out.words)
    elif kernel == <void*>kernels.cell_residuals:
        kernels.cell_residuals(source, pred, 64, seed & 15, out.words)
        memset(out.words + 16 * BITS_SET[seed & 15], 0, 32)
    elif kernel == <void*>kernels.normalise:
        out.numbers[0] = kernels.normalise(&out.batch, data.costs.min_ac_energy, 64)
        memset(out.batch.detailed + out.numbers[0], 0, 4)
    elif kernel == <void*>kernels.best_of_eight:
        out.numbers[0] = kernels.best_of_eight(out.batch.patches[seed & 63], dequant.shapes)
    elif kernel == <void*>kernels.quantise_triples:
        out.numbers[0] = kernels.quantise_triples(&out.batch, dequant.shapes, &data.costs, 64)
        memset(out.batch.escape_list + out.numbers[0], 0, 4)
    elif kernel == <void*>kernels.add_leaves:
        kernels.add_leaves(middle, 64, 4 << scale, &leaf, 1, &dequant)
    elif kernel == <void*>kernels.quantise_escapes:
        kernels.quantise_escapes(out.batch.patches[0], out.batch.leaves, slots, 4, &dequant, step // 3,
                                 <Escape*>out.numbers)
    elif kernel == <void*>kernels.deblock:
        kernels.deblock(middle, 64, <uint8_t*>mask, 16 if seed & 2 else 8, (seed >> 2) % 62, (seed >> 1) & 1)
    elif kernel == <void*>kernels.diamond_sads:
        kernels.diamond_sads(source, pred, 64, 1 << scale, out.numbers)
    elif kernel == <void*>kernels.subsampled_sad:
        out.numbers[0] = kernels.subsampled_sad(source, pred, 64)
    elif kernel == <void*>kernels.estimate_intra:
        kernels.estimate_intra(source, 64, pred - 64, out.numbers)
    elif kernel == <void*>kernels.choose_cell_modes:
        kernels.choose_cell_modes(&modes, offsets, 2, out.batch.modes, out.words)
    elif kernel == <void*>kernels.reconstruct_cells:
        kernels.reconstruct_cells(middle, 64, &leaf, 1, data.weights, &dequant)
    elif kernel == <void*>kernels.refine:
        kernels.refine(&out.batch, out.batch.indices, data.candidates, 16 << (seed & 1), 64)
    elif kernel == <void*>kernels.distortion:
        (<Distortion*>out.numbers)[0] = kernels.distortion(source, pred, 64, large)
    elif kernel == <void*>kernels.copy_rows:
        kernels.copy_rows(out.pixels + seed % 5, 256, data.source + seed % 7, 255, seed % 250, 1 + seed % 15)
    elif kernel == <void*>kernels.smooth:
        kernels.smooth(middle, 128, pred, source, <uint8_t*>mask, 16, (seed >> 2) % 63)
    elif kernel == <void*>kernels.to_yuv:
        rows = sample_rows(out)
        kernels.to_yuv(&rows, 1 + seed % 80, &data.to_yuv)
    elif kernel == <void*>kernels.to_bgr:
        rows = sample_rows(out)
        kernels.to_bgr(&rows, 1 + seed % 80, &data.to_bgr)
    elif kernel == <void*>kernels.halve_colours:
        kernels.halve_colours(middle, source, pred, 1 + seed % 40)
    elif kernel == <void*>kernels.mix_rows or kernel == <void*>kernels.mix_columns:
        call_mix(kernel == <void*>kernels.mix_columns, out, data, seed)
    elif kernel == <void*>kernels.predict_line:
        line = sample_line(data, seed)
        kernels.predict_line(&line, middle, out.map)
    elif kernel == <void*>kernels.rans_decode:
        line, rans = sample_line(data, seed), data.rans
        kernels.rans_decode(&rans, &line, data.contexts, middle)
        memcpy(out.numbers, rans.states, sizeof(rans.states))
        out.words[0] = rans.words - data.rans.words
    else:
        return call_deep_kernel(kernel, out, data, seed)
    return True


def run_kernel(str name, FormatTables tables not None, const uint8_t[:, ::1] source not None,
               const uint8_t[:, ::1] pred not None, unsigned seed, int repeats=1):
    """Run a kernel on the middles of a source and a prediction of 64x64, and return all that it may have written."""
    cdef const void* kernel = (<void**>&kernels)[<size_t>KERNEL_NAMES.index(name)]
    cdef int i, corner
    cdef bint called = True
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
    memcpy(&data.to_yuv, BT601_TO_YUV, sizeof(ToYuv))
    memcpy(&data.to_bgr, BT601_TO_BGR, sizeof(ToBgr))
    set_up_lossless(data)
    set_up_deep(data, seed)
    kernels.normalise(&out.batch, ANY_AC_ENERGY, 64)
    with nogil:
        for i in range(repeats):
            called = call_kernel(kernel, out, data, seed + i)
    if not called:
        raise NotImplementedError(f"call_kernel has no arguments for {name}")
    return (<char*>out)[:sizeof(KernelOutput)]
