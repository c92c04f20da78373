# What a symbol stands for, for counting where the bits go.

def is_split(int symbol):
    """Of a symbol of the "node" family. The others are leaves."""
    return symbol >= SPLIT


def plain_bits(str family, uint8_t symbol, int index_bits):
    """How many bits go with a symbol, besides its own code."""
    cdef const NodeSymbol* info
    if family in ("cell", "node") and symbol < 3 * TRIPLES:
        info = &NODE_SYMBOLS[<bint>(family == "node")][symbol]
        return info.bits + (index_bits if info.contrast else 0)
    if family == "width":
        return 16 * width_shift(symbol)
    return 8 * (family == "vector excess" and symbol >= DIRECT_NUMBERS)
