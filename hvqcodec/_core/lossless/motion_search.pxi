# Finding each tile's motion vector, to the nearest pixel. The weights make up for what is left.

cdef enum:
    MV_COST = 40    # in SAD, for a vector other than the last tile's
    MAX_STEPS = 24

cdef struct TileMatch:
    TileMv mv
    int cost


cdef inline bint try_tile_mv(const StripContext* ctx, int tile, TileMv mv, int extra, TileMatch* best) noexcept nogil:
    cdef const ShearedStrip* strip = &ctx.strip
    cdef ptrdiff_t start = tile // strip.groups * TILE_LINES * strip.stride + tile % strip.groups * GROUP
    if best.cost <= extra or not stays_inside(strip, tile, mv):
        return False
    cdef const uint8_t* reference = ctx.reference + start + mv.lines * strip.stride + mv.rows
    cdef int cost = extra + kernels.sad(strip.samples + start, reference, strip.stride, GROUP)
    if cost >= best.cost:
        return False
    best[0] = TileMatch(mv, cost)
    return True


cdef void find_tile_mvs(StripContext* ctx) noexcept nogil:
    """From the neighbours' vectors, and then by diamond search. A last column of tiles that is narrow does not move."""
    cdef TileMv* mvs = ctx.model.mvs
    cdef TileMv centre
    cdef TileMatch best
    cdef int tile, radius, side, step, groups = ctx.strip.groups
    cdef bint improved
    for tile in range(ctx.strip.width // TILE_LINES * groups):
        best = TileMatch(TileMv(0, 0), INT_MAX)
        try_tile_mv(ctx, tile, mvs[max(tile - 1, 0)], 0, &best)
        try_tile_mv(ctx, tile, TileMv(0, 0), MV_COST // 4, &best)
        if tile >= groups:
            try_tile_mv(ctx, tile, mvs[tile - groups], MV_COST, &best)
            try_tile_mv(ctx, tile, mvs[tile - groups + 1], MV_COST, &best)
        radius = 4
        for _ in range(MAX_STEPS):
            centre, improved = best.mv, False
            for side in range(2):
                step = radius if side else -radius
                improved |= try_tile_mv(ctx, tile, TileMv(centre.lines + step, centre.rows), MV_COST, &best)
                improved |= try_tile_mv(ctx, tile, TileMv(centre.lines + 2 * step, centre.rows + step), MV_COST, &best)
            radius >>= not improved
            if not radius:
                break
        mvs[tile], ctx.offsets[tile] = best.mv, best.mv.lines * ctx.strip.stride + best.mv.rows
