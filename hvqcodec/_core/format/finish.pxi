# From reconstructed blocks to finished rows: deblocked, with margins, and copied to the output.
# Each superblock row is finished as soon as it is coded, while it is still in the cache.

cdef enum:
    FILTER_REACH = 2    # the deblocking filter changes this many pixels on each side of an edge
    WAITING_ROWS = 4 + FILTER_REACH


cdef void publish_rows(const Setting* setting, int p, int top, int bottom) noexcept nogil:
    fill_margins(setting.picture, p, top, bottom)
    if setting.output.planes[p].pixels != NULL:
        export_rows(&setting.output.planes[p], &setting.picture.planes[p], top, bottom)


cdef void finish_row(const Slice* band, int y) noexcept nogil:
    cdef int p, shift, top, bottom
    for p in range(3):
        shift = chroma_shift(p)
        if band.setting.quantiser.edge_limit:
            deblock_row(band, p, y >> shift)
        top, bottom = band.top + y >> shift, band.top + y + SUPERBLOCK >> shift
        publish_rows(band.setting, p, top - WAITING_ROWS * (y > 0),
                     bottom - WAITING_ROWS * (y + SUPERBLOCK < band.height))


cdef void finish_seam(const Slice* upper, const Slice* lower) noexcept nogil:
    cdef int p, top
    for p in range(3 if lower.setting.quantiser.edge_limit else 0):
        deblock_seam(upper, lower, p)
        top = lower.top >> chroma_shift(p)
        publish_rows(lower.setting, p, top - FILTER_REACH, top + FILTER_REACH)
