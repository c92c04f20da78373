# Ownership of C memory.

cdef class Arena:
    """Hands out zeroed, aligned memory that lives as long as the arena does."""

    cdef list blocks

    def __cinit__(self):
        self.blocks = []

    cdef void* take(self, size_t size) except NULL:
        cdef void* block = calloc(size + 64, 1)
        if block == NULL:
            raise MemoryError(f"could not allocate {size} bytes")
        self.blocks.append(PyCapsule_New(block, NULL, release_block))
        return <void*>((<size_t>block + 63) & ~<size_t>63)

    cdef void* copy(self, const void* data, size_t size) except NULL:
        return memcpy(self.take(size), data, size)


cdef void release_block(object capsule) noexcept:
    free(PyCapsule_GetPointer(capsule, NULL))
