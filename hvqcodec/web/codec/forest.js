// The quadtrees of version 2: docs/format.md, "Trees".

import { check, clamp } from "./bytes.js";
import { CODED, INTRA, LEAF } from "./plane.js";
import { addEscaped, addTriple, offsetOf, predictByMode, predictByWeights, readBorder } from "./reconstruct.js";
/** @import { Slice } from "./slice.js" */

const BRIGHTNESS_CLASSES = 7, TRIPLES = 84, SPLIT = TRIPLES, ALL_QUARTERS = 15, ACTIVITY_STATES = 6;
const SMALL_ESCAPE = 1, LARGE_ESCAPE = 2;
const CLASS_STARTS = [0, 1, 3, 5, 9, 17, 49], CLASS_BITS = [0, 1, 1, 2, 3, 5, 9];
const NORMS = [0, 27, 40, 59, 88, 131, 196, 296, 448, 704, 1152, 1920];
/** The format's limits on a gain, and on a level times the step. */
export const MAX_GAIN = 4095, MAX_DEQUANTISED = 32767;
/** By a split's mask. */
export const BITS_SET = [0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4];

/** A node is one number: from the top, its siblings, its plane, and its cell's row and column. */
const CELL_BITS = 12, PLANE_SHIFT = 2 * CELL_BITS, POSITION_BITS = PLANE_SHIFT + 2;
const CELL_MASK = (1 << CELL_BITS) - 1, POSITION_MASK = (1 << POSITION_BITS) - 1;
/** @type {(plane: number, x: number, y: number) => number} */
export const nodeAt = (plane, x, y) => (plane << PLANE_SHIFT) | (y << (CELL_BITS - 2)) | (x >> 2);
/** @type {(node: number) => number} */
const xOf = (node) => (node & CELL_MASK) << 2;
/** @type {(node: number) => number} */
const yOf = (node) => ((node >> CELL_BITS) & CELL_MASK) << 2;
/** @type {(node: number, scale: number, quarter: number) => number} */
const quarterOf = (node, scale, quarter) =>
  (node & POSITION_MASK) + ((((quarter >> 1) << CELL_BITS) | (quarter & 1)) << (scale - 1));

/** Room for the leaves of one forest after another, in the order read. */
export class Forest {
  /** For each scale, its first leaf that is still to be reconstructed, and the end of its leaves. */
  next = new Int32Array(4);
  ends = new Int32Array(4);

  /** @param {number} cells */
  constructor(cells) {
    this.nodes = new Int32Array(cells);
    this.quarters = new Int32Array(cells);
    this.positions = new Int32Array(cells);
    this.escapes = new Uint8Array(cells);
    this.contrasts = new Uint8Array(cells);
    this.indices = new Uint16Array(cells);
    this.brightnesses = new Int16Array(cells);
    this.levels = new Int16Array(16 * cells);
  }

  /** @param {Slice} slice @param {number[]} roots @param {number} scale @param {number} intra @param {number} chroma */
  decode(slice, roots, scale, intra, chroma) {
    this.readNodes(slice, roots, scale, intra, chroma);
    this.readSmallEscapes(slice, intra);
    this.readLargeEscapes(slice, intra, slice.frame.settings.steps[chroma]);
    if (intra) {
      this.readModes(slice, scale, chroma);
      for (const root of roots) this.reconstructIntraTree(slice, root, scale, chroma);
      return;
    }
    for (; scale >= 0; scale--) {
      for (let leaf = this.next[scale]; leaf < this.ends[scale]; leaf++) {
        this.reconstruct(slice, leaf, scale, 0, chroma);
      }
    }
  }

  /** @param {Slice} slice @param {number[]} roots @param {number} scale @param {number} intra @param {number} chroma */
  readNodes({ reader, codes, frame }, roots, scale, intra, chroma) {
    let { nodes, quarters } = this, count = roots.length, leaf = 0;
    nodes.set(roots);
    for (; scale >= 0; scale--) {
      const family = scale ? codes.node : codes.cell, base = 2 * Math.max(0, scale - 1) + chroma;
      let activity = 0, listed = 0;
      this.next[scale] = leaf;
      for (let i = 0; i < count; i++) {
        const node = nodes[i], row = base * 5 + (intra ? 4 : node >> POSITION_BITS);
        const symbol = reader.symbol(family, row * ACTIVITY_STATES + activity);
        if (scale && symbol >= SPLIT) {
          const mask = symbol - SPLIT, siblings = (BITS_SET[mask] - 1) << POSITION_BITS;
          check(mask === ALL_QUARTERS || !intra, "an intra tree has a hole");
          for (let q = 0; q < 4; q++) if ((mask >> q) & 1) quarters[listed++] = quarterOf(node, scale, q) | siblings;
          activity = (activity + 2 + BITS_SET[mask]) >> 1;
          continue;
        }
        const escape = (symbol / TRIPLES) | 0, contrast = (symbol % TRIPLES / BRIGHTNESS_CLASSES) | 0;
        const brightnessClass = symbol % BRIGHTNESS_CLASSES;
        this.positions[leaf] = node & POSITION_MASK;
        this.escapes[leaf] = escape;
        this.contrasts[leaf] = contrast;
        this.indices[leaf] = reader.bits(contrast ? frame.codebook.indexBits : 0);
        const folded = CLASS_STARTS[brightnessClass] + reader.bits(CLASS_BITS[brightnessClass]);
        this.brightnesses[leaf++] = folded & 1 ? (folded + 1) >> 1 : -folded >> 1;
        activity = (activity + Math.min(ACTIVITY_STATES, ((brightnessClass + contrast + 1) >> 1) + 2 * escape)) >> 1;
      }
      this.ends[scale] = leaf;
      [nodes, quarters, count] = [quarters, nodes, listed];
    }
  }

  /** @param {Slice} slice @param {number} intra */
  readSmallEscapes({ reader, codes }, intra) {
    const { levels } = this;
    for (let leaf = this.next[0]; leaf < this.ends[0]; leaf++) {
      if (this.escapes[leaf] !== SMALL_ESCAPE) continue;
      for (let at = 16 * leaf; at < 16 * leaf + 16; at += 4) {
        let quad = reader.symbol(codes.quad, intra);
        for (let i = 3; i >= 0; i--, quad = (quad / 3) | 0) levels[at + i] = quad % 3 - 1;
      }
    }
  }

  /** @param {Slice} slice @param {number} intra @param {number} step */
  readLargeEscapes({ reader, codes }, intra, step) {
    const { levels } = this, limit = (MAX_DEQUANTISED / step) | 0;
    for (let leaf = this.next[0], width = 0; leaf < this.ends[0]; leaf++) {
      if (this.escapes[leaf] !== LARGE_ESCAPE) continue;
      width = reader.symbol(codes.width, Math.min(width, 4));
      const shift = Math.max(0, width - 3), context = 2 * Math.min(width, 4) + intra;
      for (let at = 16 * leaf; at < 16 * leaf + 16; at++) levels[at] = shift ? reader.bits(shift) : 0;
      for (let at = 16 * leaf; at < 16 * leaf + 16; at += 2) {
        const pair = reader.symbol(codes.pair, context);
        levels[at] = clamp((((pair >> 4) - 8) << shift) + levels[at], -limit, limit);
        levels[at + 1] = clamp((((pair & 15) - 8) << shift) + levels[at + 1], -limit, limit);
      }
    }
  }

  /** Into the planes' maps. @param {Slice} slice @param {number} scale @param {number} chroma */
  readModes({ reader, codes, frame, top }, scale, chroma) {
    for (; scale >= 0; scale--) {
      for (let leaf = this.next[scale], mode = 0; leaf < this.ends[scale]; leaf++) {
        const position = this.positions[leaf],
          plane = frame.planes[position >> PLANE_SHIFT];
        const x = xOf(position), y = yOf(position);
        const { modes } = plane, cell = plane.cellAt(x, y);
        if (scale) {
          mode = reader.symbol(codes.mode, (scale > 1 ? 3 : 0) + mode);
        } else {
          const above = y > (top >> chroma) ? modes[cell - plane.columns] : 0;
          mode = reader.symbol(codes.cellMode, 8 * above + (x ? modes[cell - 1] : 0));
        }
        plane.fillCells(modes, x, y, scale, mode);
      }
    }
  }

  /**
   * Depth first, which meets each scale's leaves in the order that they were read.
   * @param {Slice} slice @param {number} position @param {number} scale @param {number} chroma
   */
  reconstructIntraTree(slice, position, scale, chroma) {
    const leaf = this.next[scale];
    if (leaf === this.ends[scale] || this.positions[leaf] !== position) {
      for (let q = 0; q < 4; q++) this.reconstructIntraTree(slice, quarterOf(position, scale, q), scale - 1, chroma);
      return;
    }
    const plane = slice.frame.planes[position >> PLANE_SHIFT], x = xOf(position), y = yOf(position);
    const mode = plane.modes[plane.cellAt(x, y)];
    readBorder(plane, x, y, 4 << scale, y === (slice.top >> chroma), -1);
    if (scale) predictByMode(plane, x, y, 4 << scale, mode);
    else predictByWeights(plane, x, y, slice.frame.tables.cellWeights, mode);
    this.reconstruct(slice, this.next[scale]++, scale, 1, chroma);
  }

  /** @param {Slice} slice @param {number} leaf @param {number} scale @param {number} intra @param {number} chroma */
  reconstruct({ frame }, leaf, scale, intra, chroma) {
    const position = this.positions[leaf], plane = frame.planes[position >> PLANE_SHIFT];
    const x = xOf(position), y = yOf(position);
    const step = frame.settings.steps[chroma], shapes = frame.codebook.shapes[scale], escape = this.escapes[leaf];
    const offset = offsetOf(this.brightnesses[leaf], step, scale);
    const gain = Math.min(MAX_GAIN, (NORMS[this.contrasts[leaf]] * Math.max(20, step >> scale)) >> 6);
    if (escape) addEscaped(plane, x, y, offset, gain, shapes, this.indices[leaf], this.levels, 16 * leaf, step);
    else if (offset || gain) addTriple(plane, x, y, 4 << scale, offset, gain, shapes, this.indices[leaf]);
    plane.fillCells(plane.leaves, x, y, scale, scale | LEAF | (intra * INTRA) | (offset || gain || escape ? CODED : 0));
    if (intra || scale) plane.markSides(x, y, scale);
  }
}
