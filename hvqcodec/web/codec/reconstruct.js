// A leaf's pixels: docs/format.md, "Reconstruction" and "Intra prediction".

/** @import { Plane } from "./plane.js" */

const ABOVE = 1, LEFT = 2;
const BLEND_WEIGHTS = Uint8Array.from({ length: 1024 }, (_, at) => 64 * (at % 32 + 1) / (at % 32 + (at >> 5) + 2));
const above = new Int32Array(32), left = new Int32Array(32);

/**
 * Read a leaf's border, for one of the two predictions below.
 * @param {Plane} plane @param {number} x @param {number} y @param {number} size @param {boolean} firstRow Of the slice.
 * @param {number} top What lies above that row, or -1 for the first pixel to the left.
 */
export function readBorder({ pixels, width }, x, y, size, firstRow, top) {
  const at = y * width + x;
  for (let i = 0; i < size; i++) {
    left[i] = x ? pixels[at + i * width - 1] : 128;
    above[i] = !firstRow ? pixels[at + i - width] : top < 0 ? left[0] : top;
  }
}

/** @param {Plane} plane @param {number} x @param {number} y @param {number} size @param {number} mode */
export function predictByMode({ pixels, width }, x, y, size, mode) {
  for (let j = 0, at = y * width + x; j < size; j++, at += width) {
    for (let i = 0, beside = left[j]; i < size; i++) {
      const weight = mode === ABOVE ? 64 : mode === LEFT ? 0 : BLEND_WEIGHTS[32 * j + i];
      pixels[at + i] = beside + ((weight * (above[i] - beside) + 32) >> 6);
    }
  }
}

/** @param {Plane} plane @param {number} x @param {number} y @param {Int8Array} weights @param {number} mode */
export function predictByWeights({ pixels, width }, x, y, weights, mode) {
  const a0 = above[0],
    a1 = above[1],
    a2 = above[2],
    a3 = above[3],
    l0 = left[0],
    l1 = left[1],
    l2 = left[2],
    l3 = left[3];
  for (let i = 0, w = 128 * mode; i < 16; i++, w += 8) {
    pixels[(y + (i >> 2)) * width + x + (i & 3)] = (weights[w] * a0 + weights[w + 1] * a1 + weights[w + 2] * a2 +
      weights[w + 3] * a3 + weights[w + 4] * l0 + weights[w + 5] * l1 + weights[w + 6] * l2 + weights[w + 7] * l3 +
      32) >> 6;
  }
}

/** @param {number} brightness @param {number} step @param {number} scale */
export function offsetOf(brightness, step, scale) {
  return (brightness * Math.max(16, step >> (2 + scale)) + 8) >> 4;
}

/**
 * @param {Plane} plane @param {number} x @param {number} y @param {number} size
 * @param {number} offset @param {number} gain @param {Int8Array} shapes @param {number} index
 */
export function addTriple({ pixels, width }, x, y, size, offset, gain, shapes, index) {
  for (let j = 0, at = y * width + x, from = index * size * size; j < size; j++, at += width, from += size) {
    for (let i = 0; i < size; i++) pixels[at + i] += offset + ((shapes[from + i] * gain + 256) >> 9);
  }
}

/**
 * The same for a 4x4 leaf with an escape, whose 16 levels start at `first`.
 * @param {Plane} plane @param {number} x @param {number} y
 * @param {number} offset @param {number} gain @param {Int8Array} shapes @param {number} index
 * @param {Int16Array} levels @param {number} first @param {number} step
 */
export function addEscaped({ pixels, width }, x, y, offset, gain, shapes, index, levels, first, step) {
  for (let i = 0; i < 16; i++) {
    const level = levels[first + i], error = (level * step + 8 + (level >> 31)) >> 4; // rounds halves away from zero
    pixels[(y + (i >> 2)) * width + x + (i & 3)] += offset + ((shapes[16 * index + i] * gain + 256) >> 9) + error;
  }
}
