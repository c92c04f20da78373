// A slice that is being decoded, and its vectors: docs/format.md, "Motion vector prediction".

import { BitReader } from "./bits.js";
import { check, clamp } from "./bytes.js";
import { motionCompensate } from "./motion.js";
/** @import { Codebook } from "./codebook.js" */
/** @import { Settings } from "./packet.js" */
/** @import { Plane } from "./plane.js" */
/** @import { Tables } from "./tables.js" */

/**
 * What a packet's slices share. A key packet's `reference` is empty.
 * @typedef {object} FrameContext
 * @property {Tables} tables
 * @property {Codebook} codebook
 * @property {Settings} settings
 * @property {Plane[]} planes
 * @property {Plane[]} reference
 * @property {Plane[]} golden
 */

// A vector is one number, with its y above its x.
const NO_VECTOR = 0x8000, MAX_MV = 2047;
const SECOND_MV = 1, NEW_MV = 2, GOLDEN = 3;
/** @type {(x: number, y: number) => number} */
const vectorOf = (x, y) => (y << 16) | (x & 0xffff);
/** @type {(vector: number) => number} */
const xOf = (vector) => (vector << 16) >> 16;
/** @type {(a: number, b: number, c: number) => number} */
const median = (a, b, c) => clamp(c, Math.min(a, b), Math.max(a, b));

export class Slice {
  /** The vector predictors of the current square. */
  first = 0;
  second = 0;
  agree = 0;

  /** @param {FrameContext} frame @param {Uint8Array} bytes @param {number} top @param {number} bottom */
  constructor(frame, bytes, top, bottom) {
    this.frame = frame;
    this.reader = new BitReader(bytes);
    this.codes = frame.tables.codes;
    this.top = top;
    this.bottom = bottom;
    this.width = frame.planes[0].width;
    this.key = !frame.reference.length;
    /** For each 8x8. */
    this.vectors = new Int32Array((this.width * (bottom - top)) >> 6).fill(NO_VECTOR);
    this.activity = new Uint8Array(this.vectors.length);
  }

  /** Of the symbols that give the current square its vector. */
  get context() {
    return 2 * this.frame.settings.far + this.agree;
  }

  finish() {
    const { position, end } = this.reader;
    check(position <= end && position > end - 8, "a slice does not end where it should");
  }

  /** @param {number} x @param {number} y */
  indexOf(x, y) {
    return ((y - this.top) >> 3) * (this.width >> 3) + (x >> 3);
  }

  /**
   * @param {Int32Array | Uint8Array} map @param {number} x @param {number} y @param {number} size @param {number} value
   */
  fill(map, x, y, size, value) {
    for (let j = 0, at = this.indexOf(x, y); j < (size >> 3); j++, at += this.width >> 3) {
      for (let i = 0; i < (size >> 3); i++) map[at + i] = value;
    }
  }

  /** @param {number} x @param {number} y */
  activityAround(x, y) {
    return (x ? this.activity[this.indexOf(x - 1, y)] : 0) + (y > this.top ? this.activity[this.indexOf(x, y - 1)] : 0);
  }

  /** @param {number} x @param {number} y @param {number} size */
  findMvPredictors(x, y, size) {
    const { vectors } = this, at = this.indexOf(x, y), up = at - (this.width >> 3);
    let left = x ? vectors[at - 1] : 0, above = left, corner = left;
    if (y > this.top) {
      above = vectors[up];
      if (!x) left = above;
      corner = x + size < this.width ? vectors[up + (size >> 3)] : NO_VECTOR;
      if (corner === NO_VECTOR) corner = x ? vectors[up - 1] : 0;
    }
    this.agree = +(left === above);
    if (this.agree) {
      this.first = left;
      this.second = corner === left ? 0 : corner;
    } else {
      this.first = vectorOf(median(xOf(left), xOf(above), xOf(corner)), median(left >> 16, above >> 16, corner >> 16));
      this.second = left === this.first ? above : left;
    }
  }

  /**
   * Give a square its vector, and predict it.
   * @param {number} x @param {number} y @param {number} size @param {number} mode
   */
  interBlock(x, y, size, mode) {
    const { codes, frame } = this, { far } = frame.settings;
    let vector = mode === SECOND_MV ? this.second : mode === GOLDEN ? 0 : this.first;
    if (mode === NEW_MV) {
      const [dx, dy] = this.reader.pair(codes.vector, this.context, codes.vectorExcess, far);
      vector = vectorOf(clamp(xOf(vector) + dx, -MAX_MV, MAX_MV), clamp((vector >> 16) + dy, -MAX_MV, MAX_MV));
    }
    this.fill(this.vectors, x, y, size, vector);
    const source = mode === GOLDEN ? frame.golden : frame.reference;
    motionCompensate(frame.planes, source, x, y, size, xOf(vector), vector >> 16);
  }

  /** Predict each 8x8 of a 16x16. @param {number} x @param {number} y */
  interQuarters(x, y) {
    for (let quarter = 0; quarter < 4; quarter++) {
      const qx = x + 8 * (quarter & 1), qy = y + 8 * (quarter >> 1);
      this.findMvPredictors(qx, qy, 8);
      this.interBlock(qx, qy, 8, this.reader.symbol(this.codes.quarter, this.context));
    }
  }
}
