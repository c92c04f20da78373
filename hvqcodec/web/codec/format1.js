// A slice of version 1: docs/format.md, "Packets of version 1".

import { clamp } from "./bytes.js";
import { BITS_SET, MAX_DEQUANTISED, MAX_GAIN } from "./forest.js";
import { CODED, INTRA, LEAF } from "./plane.js";
import { addEscaped, addTriple, offsetOf, predictByMode, readBorder } from "./reconstruct.js";
/** @import { Plane } from "./plane.js" */
/** @import { Slice } from "./slice.js" */

const QUARTERS = 3, INTRA_BLOCK = 8, TRIPLES = 42, SPLIT = TRIPLES, SMALL_ESCAPE = 1, LARGE_ESCAPE = 2;
const MAX_RECENT = 63;
const PAIR_CONTEXTS = Uint8Array.from(
  { length: MAX_RECENT + 1 },
  (_, recent) => [4, 6, 8, 11, 15, 20, 28, 40, 60].filter((bound) => bound <= recent).length,
);
const levels = new Int16Array(16);

/** @param {Slice} slice */
export function decodeSlice1(slice) {
  const trees = new Trees(slice);
  for (let y = slice.top; y < slice.bottom; y += 32) {
    for (let x = 0; x < slice.width; x += 32) {
      if (slice.key) trees.read(x, y, 3, 1);
      else readBlock(slice, trees, x, y, 3);
    }
  }
}

/** @param {Slice} slice @param {Trees} trees @param {number} x @param {number} y @param {number} scale */
function readBlock(slice, trees, x, y, scale) {
  const size = 4 << scale, small = 3 - scale;
  slice.findMvPredictors(x, y, size);
  const symbol = slice.reader.symbol(slice.codes.block, (2 * small + slice.agree) * 7 + slice.activityAround(x, y));
  const mode = symbol % 4, intra = +(symbol === INTRA_BLOCK), coded = +(symbol >= 4);
  if (mode === QUARTERS && !small) {
    for (let q = 0; q < 4; q++) readBlock(slice, trees, x + 16 * (q & 1), y + 16 * (q >> 1), 2);
    return;
  }
  slice.fill(slice.activity, x, y, size, intra ? 3 : small + coded);
  if (intra) slice.fill(slice.vectors, x, y, size, slice.first);
  else if (mode === QUARTERS) slice.interQuarters(x, y);
  else slice.interBlock(x, y, size, mode);
  if (coded) trees.read(x, y, scale, intra);
}

class Trees {
  intra = 0;
  chroma = 0;
  mode = 0;

  /** @param {Slice} slice */
  constructor(slice) {
    this.slice = slice;
    this.reader = slice.reader;
    this.codes = slice.codes;
    this.step = slice.frame.settings.steps[0];
  }

  /** @param {number} x @param {number} y @param {number} scale @param {number} intra */
  read(x, y, scale, intra) {
    const filled = this.reader.symbol(this.codes.planes, 2 * intra + 3 - scale);
    this.intra = intra;
    this.slice.frame.planes.forEach((plane, number) => {
      const chroma = this.chroma = Math.min(number, 1);
      this.node(plane, x >> chroma, y >> chroma, scale - chroma, 0, (filled >> number) & 1);
    });
  }

  /**
   * @param {Plane} plane @param {number} x @param {number} y @param {number} scale
   * @param {number} filledCount @param {number} filled
   */
  node(plane, x, y, scale, filledCount, filled) {
    const { reader, codes, intra } = this, size = 4 << scale, context = (2 * this.chroma + intra) * 5 + filledCount;
    if (!filled && !intra) return;
    const symbol = !filled ? 0 : reader.symbol(scale ? codes.node : codes.cell, 20 * Math.max(0, scale - 1) + context);
    if (scale && symbol >= SPLIT) {
      const mask = symbol - SPLIT, count = BITS_SET[mask], half = size >> 1;
      for (let q = 0; q < 4; q++) {
        this.node(plane, x + half * (q & 1), y + half * (q >> 1), scale - 1, count, (mask >> q) & 1);
      }
      return;
    }
    if (intra) {
      this.mode = reader.symbol(codes.mode, (scale ? 3 : 0) + this.mode);
      readBorder(plane, x, y, size, y === (this.slice.top >> this.chroma), 128);
      predictByMode(plane, x, y, size, this.mode);
    }
    if (filled) this.leaf(plane, x, y, scale, symbol);
    plane.fillCells(plane.leaves, x, y, scale, scale | LEAF | (intra * INTRA) | (filled * CODED));
    if (intra || scale) plane.markSides(x, y, scale);
  }

  /** @param {Plane} plane @param {number} x @param {number} y @param {number} scale @param {number} symbol */
  leaf(plane, x, y, scale, symbol) {
    const { reader, codes, step } = this, { indexBits, shapes } = this.slice.frame.codebook;
    const context = 2 * this.intra + Math.min(scale, 1), escape = (symbol / TRIPLES) | 0;
    const brightness = reader.excess(symbol % 7 - 3, 3, codes.brightness, context);
    const contrast = reader.excess(((symbol / 7) | 0) % 6, 5, codes.contrast, context);
    const index = reader.bits(contrast ? indexBits : 0);
    const offset = clamp(offsetOf(brightness, step, scale), -255, 255);
    const gain = Math.min(MAX_GAIN, contrast * Math.max(8, (5 * step) >> (4 + scale)));
    if (escape === SMALL_ESCAPE) this.smallEscape(contrast);
    if (escape === LARGE_ESCAPE) this.largeEscape(contrast);
    if (escape) addEscaped(plane, x, y, offset, gain, shapes[0], index, levels, 0, step);
    else addTriple(plane, x, y, 4 << scale, offset, gain, shapes[scale], index);
  }

  /** @param {number} contrast */
  smallEscape(contrast) {
    for (let q = 0, seen = 0; q < 4; q++) {
      const expected = q ? (2 * seen / (q + 1)) | 0 : (contrast + 1) >> 1;
      let quad = this.reader.symbol(this.codes.quad, 4 * q + Math.min(3, expected));
      for (let i = 3; i >= 0; i--, quad = (quad / 3) | 0) {
        const level = quad % 3 - 1;
        levels[8 * (q >> 1) + 2 * (q & 1) + 4 * (i >> 1) + (i & 1)] = level;
        seen += level & 1;
      }
    }
  }

  /** @param {number} contrast */
  largeEscape(contrast) {
    const limit = (MAX_DEQUANTISED / this.step) | 0;
    for (let i = 0, recent = Math.min(MAX_RECENT, 5 + (contrast >> 1)); i < 16; i += 2) {
      const context = PAIR_CONTEXTS[recent];
      const [first, second] = this.reader.pair(this.codes.pair, context, this.codes.pairExcess, context);
      recent = Math.min(MAX_RECENT, ((3 * recent + 2) >> 2) + Math.abs(first) + Math.abs(second));
      levels[i] = clamp(first, -limit, limit);
      levels[i + 1] = clamp(second, -limit, limit);
    }
  }
}
