# Ownership of C memory.
#
# The first touch of a fresh page costs more than decoding its pixels, so a few large blocks are pooled for the next
# arena that wants their size. That makes it quick to open one video after another.

cdef enum:
    MAX_POOLED_BYTES = 1 << 25
    CACHE_LINE = 64

cdef struct Block:
    Block* next
    size_t size    # if it may go to the pool, and otherwise 0

cdef Block* pooled_blocks = NULL    # the newest first


cdef class Arena:
    """Hands out aligned memory that lives as long as the arena does."""

    cdef Block* blocks

    def __dealloc__(self):
        global pooled_blocks
        cdef Block* block
        while self.blocks != NULL:
            block, self.blocks = self.blocks, self.blocks.next
            block.next, pooled_blocks = pooled_blocks, block
        trim_pool()

    cdef void* adopt(self, Block* block, size_t size, bint reusable) except NULL:
        if block == NULL:
            raise MemoryError(f"could not allocate {size} bytes")
        block[0], self.blocks = Block(self.blocks, size * reusable), block
        return <void*>((<size_t>(block + 1) + CACHE_LINE - 1) & ~<size_t>(CACHE_LINE - 1))

    cdef void* alloc_zeroed(self, size_t size) except NULL:
        """Zeroed."""
        return self.adopt(<Block*>calloc(sizeof(Block) + size + CACHE_LINE, 1), size, False)

    cdef void* alloc(self, size_t size) except NULL:
        """Not zeroed."""
        cdef Block** link = &pooled_blocks
        while link[0] != NULL and link[0].size != size:
            link = &link[0].next
        cdef Block* block = link[0]
        if block != NULL:
            link[0] = block.next
        else:
            block = <Block*>malloc(sizeof(Block) + size + CACHE_LINE)
        return self.adopt(block, size, True)

    cdef void* copy(self, const void* data, size_t size) except NULL:
        return memcpy(self.alloc_zeroed(size), data, size)


cdef void trim_pool() noexcept:
    cdef Block** link = &pooled_blocks
    cdef Block* block
    cdef size_t total = 0
    while link[0] != NULL:
        block = link[0]
        if block.size and total + block.size <= MAX_POOLED_BYTES:
            link, total = &block.next, total + block.size
        else:
            link[0] = block.next
            free(block)
