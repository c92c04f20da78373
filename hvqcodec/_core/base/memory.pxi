# Ownership of C memory.
#
# The first touch of a fresh page costs more than decoding its pixels, so a few large blocks are kept for the next
# arena that wants their size. That makes it quick to open one video after another.

cdef enum:
    MOST_SPARE_BYTES = 1 << 25

cdef struct Block:
    Block* next
    size_t size    # if it is to be used again, and otherwise 0

cdef Block* spare_blocks = NULL    # the newest first


cdef class Arena:
    """Hands out aligned memory that lives as long as the arena does."""

    cdef Block* blocks

    def __dealloc__(self):
        global spare_blocks
        cdef Block* block
        while self.blocks != NULL:
            block, self.blocks = self.blocks, self.blocks.next
            block.next, spare_blocks = spare_blocks, block
        trim_spare_blocks()

    cdef void* adopt(self, Block* block, size_t size, bint reusable) except NULL:
        if block == NULL:
            raise MemoryError(f"could not allocate {size} bytes")
        block[0], self.blocks = Block(self.blocks, size * reusable), block
        return <void*>((<size_t>(block + 1) + 63) & ~<size_t>63)

    cdef void* take(self, size_t size) except NULL:
        """Zeroed."""
        return self.adopt(<Block*>calloc(sizeof(Block) + size + 64, 1), size, False)

    cdef void* borrow(self, size_t size) except NULL:
        """Not zeroed."""
        cdef Block** link = &spare_blocks
        while link[0] != NULL and link[0].size != size:
            link = &link[0].next
        cdef Block* block = link[0]
        if block != NULL:
            link[0] = block.next
        return self.adopt(block if block != NULL else <Block*>malloc(sizeof(Block) + size + 64), size, True)

    cdef void* copy(self, const void* data, size_t size) except NULL:
        return memcpy(self.take(size), data, size)


cdef void trim_spare_blocks() noexcept:
    cdef Block** link = &spare_blocks
    cdef Block* block
    cdef size_t total = 0
    while link[0] != NULL:
        block = link[0]
        if block.size and total + block.size <= MOST_SPARE_BYTES:
            link, total = &block.next, total + block.size
        else:
            link[0] = block.next
            free(block)
