/* Decodes the 4x4 cells of an intra block. */
#pragma once
#include "../leaves/leaf.h"
#include "cell.h"

/* Predict each cell in turn, and add its leaf. */
static void reconstruct_cells_portable(uint8_t *dst, ptrdiff_t stride, const Leaf *leaves, size_t count,
                                       const CellWeights *weights, const Dequantiser *dequant) {
    for (const Leaf *leaf = leaves; leaf < leaves + count; leaf++) {
        int16_t border[8];
        uint8_t pixels[16];
        read_border(dst + leaf->offset, stride, leaf->offset < stride, border);
        predict_cell_portable(dst + leaf->offset, stride, border, weights->by_mode[leaf->mode][0][0], pixels);
        add_cell_portable(dst + leaf->offset, stride, leaf, dequant);
    }
}

#ifdef HVQ_AVX2
AVX2 void reconstruct_cells_avx2(uint8_t *dst, ptrdiff_t stride, const Leaf *leaves, size_t count,
                                 const CellWeights *weights, const Dequantiser *given) {
    const Dequantiser dequant = *given;
    for (const Leaf *leaf = leaves; leaf < leaves + count; leaf++) {
        CellBorder border = load_border(dst + leaf->offset, stride, leaf->offset < stride);
        add_cell(dst + leaf->offset, stride, predict_cell(border, weights->pairs_by_mode[leaf->mode][0][0]), leaf,
                 dequant);
    }
}
#endif

#ifdef HVQ_NEON
static void reconstruct_cells_neon(uint8_t *dst, ptrdiff_t stride, const Leaf *leaves, size_t count,
                                   const CellWeights *weights, const Dequantiser *given) {
    const Dequantiser dequant = *given;
    for (const Leaf *leaf = leaves; leaf < leaves + count; leaf++) {
        int16x8_t border = load_border(dst + leaf->offset, stride, leaf->offset < stride);
        add_cell(dst + leaf->offset, stride, predict_cell(border, weights->by_mode[leaf->mode][0][0]), leaf, dequant);
    }
}
#endif
