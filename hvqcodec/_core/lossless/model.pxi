# A sheet's model: its tiles' modes and shifts, the predictors' weights, and the frequencies of the tokens.

cdef enum:
    TILE_LINES = 16
    TOKENS = 32
    PLAIN_TOKENS = 16      # those that stand for one number each
    ERROR_CONTEXTS = 5 * LEVELS
    NO_SAMPLE = ERROR_CONTEXTS    # the context of the rows that only fill up a group: it reads nothing
    ALL_SLOTS = 1 << FREQUENCY_BITS
    LEAST_STATE = 1 << 16
    HEAVIEST = 1023        # of a weight, either way

cdef struct Shift:
    int lines, rows

cdef struct Model:
    uint8_t* modes    # by plane, then by lines, then by rows
    Shift* shifts     # one for each tile, in all planes: where it lies in the reference
    int tiles         # in a plane
    int16_t weights[3][2][2][ALL_TAPS][2]    # by plane, odd line, predictor, tap and odd row
    uint16_t frequencies[ERROR_CONTEXTS + 1][TOKENS]

cdef struct Job:
    # What coding a sheet needs in either direction.
    Sheet sheet
    uint8_t* reference    # its samples; NULL in a key frame
    int32_t* offsets      # the shifts, in bytes
    Model model
    uint8_t* nothing      # lines of zeros
    uint8_t* errors       # laid out as the samples are, but the lines may go round
    int line_mask
    uint8_t* guesses


cdef int start_job(Job* job, Arena arena, const Sheet* sheet, uint8_t* reference, int error_lines) except -1:
    """`error_lines` is a power of two, or else 0 to keep the errors of every line."""
    memset(job, 0, sizeof(Job))
    job.sheet, job.reference, job.line_mask = sheet[0], reference, error_lines - 1
    job.model.tiles = (sheet.width + TILE_LINES - 1) // TILE_LINES * sheet.groups
    job.model.modes = <uint8_t*>arena.take(sheet.planes * job.model.tiles)
    job.model.shifts = <Shift*>arena.take(job.model.tiles * sizeof(Shift))
    job.offsets = <int32_t*>arena.take(job.model.tiles * sizeof(int32_t))
    job.nothing, job.guesses = borrow_lines(arena, sheet, 0), <uint8_t*>arena.take(sheet.plane_stride)
    job.errors = borrow_lines(arena, sheet, error_lines if error_lines else sheet.width)
    return 0


cdef inline uint8_t* errors_of(const Job* job, int plane, int number) noexcept nogil:
    return job.errors + (number & job.line_mask) * job.sheet.stride + plane * job.sheet.plane_stride


cdef inline uint8_t* samples_of(const Job* job, int plane, int number) noexcept nogil:
    return job.sheet.samples + number * job.sheet.stride + plane * job.sheet.plane_stride


cdef inline uint8_t* modes_of(const Job* job, int plane, int number) noexcept nogil:
    return job.model.modes + plane * job.model.tiles + number // TILE_LINES * job.sheet.groups


cdef void point_at_line(Line* line, const Job* job, int plane, int number) noexcept nogil:
    cdef uint8_t* samples = samples_of(job, plane, number)
    cdef int back
    line.samples, line.stride, line.groups = samples if number else job.nothing, job.sheet.stride, job.sheet.groups
    line.reference = samples if job.reference == NULL else job.reference + (samples - job.sheet.samples)
    line.errors[0] = errors_of(job, plane - 1, number) if plane else job.nothing
    for back in range(1, LINES_BEFORE + 1):
        line.errors[back] = errors_of(job, plane, number - back)
    line.modes, line.offsets = modes_of(job, plane, number), job.offsets + number // TILE_LINES * job.sheet.groups
    line.weights = job.model.weights[plane][number & 1]
    # Most pictures were once 4:2:0, and their colour changes mostly at the first pixel of each 2x2.
    line.first_contexts[0] = LEVELS * (2 * plane - (plane > 0 and number % 2 == 0))
    line.first_contexts[1] = LEVELS * 2 * plane


cdef inline bint stays_inside(const Sheet* sheet, int tile, Shift shift) noexcept nogil:
    cdef int first = tile // sheet.groups * TILE_LINES, top = tile % sheet.groups * GROUP
    return (0 <= first + shift.lines and min(first + TILE_LINES, sheet.width) + shift.lines <= sheet.width
            and 0 <= top + shift.rows <= GROUP * (sheet.groups - 1))


cdef inline bint uses_reference(const Model* model, int planes, int tile) noexcept nogil:
    cdef int plane
    for plane in range(planes):
        if model.modes[plane * model.tiles + tile] % QUIET >= TEMPORAL:
            return True
    return False


cdef inline int context_count(int planes) noexcept nogil:
    return LEVELS * (2 * planes - 1)


cdef inline int raw_bits(int token) noexcept nogil:
    return 0 if token < PLAIN_TOKENS else token // 4 - 2


cdef inline int least_number(int token) noexcept nogil:
    return token if token < PLAIN_TOKENS else (4 + token % 4) << raw_bits(token)


cdef int modes_used(const Model* model, int first, int end) noexcept nogil:
    """A bit for each mode that those planes have."""
    cdef int tile, used = 0
    for tile in range(first * model.tiles, end * model.tiles):
        used |= 1 << model.modes[tile]
    return used


cdef inline bint has_errors(const Model* model, int planes) noexcept nogil:
    return modes_used(model, 0, planes) % (1 << QUIET) != 0
