// The start of a 16-bit strip: docs/lossless.md, "16-bit strips".

import { BitReader } from "./bits.js";
import { check, unfold } from "./bytes.js";
import { readWeight, restOf, SPATIAL_TAPS, TAPS } from "./model.js";
import { SLOTS, tabulateSlots } from "./rans.js";

export const CLASSES = 8, ESCAPE = 64, MAX_VALUE = 65535;
/** The contexts from this one on are for samples whose left or upper neighbour repeats the corner. */
export const FIRST_FLAT = 22;
const MAX_ROOT = 255;

/** @typedef {ReturnType<typeof readDeepModel>} DeepModel */

/** `rest` is the bytes that follow it. @param {Uint8Array} bytes */
export function readDeepModel(bytes) {
  const reader = new BitReader(bytes), temporal = !!reader.bits(1), palette = readPalette(reader);
  const background = reader.gamma(), weights = new Int16Array(CLASSES * TAPS);
  check(background <= MAX_VALUE, "the background is too large");
  for (let at = TAPS; at < weights.length; at += TAPS) {
    const count = reader.bits(1) * (temporal ? TAPS : SPATIAL_TAPS);
    for (let tap = 0; tap < count; tap++) weights[at + tap] = readWeight(reader);
  }
  /** @type {number[][]} */
  const frequencies = [];
  for (let context = 0; context < 2 * FIRST_FLAT; context++) {
    const repeats = context >= FIRST_FLAT && reader.bits(1);
    frequencies.push(repeats ? frequencies[context - FIRST_FLAT] : frequenciesOf(readRoots(reader)));
  }
  return { temporal, palette, background, weights, ...tabulateSlots(frequencies), rest: restOf(bytes, reader) };
}

/** @param {BitReader} reader */
function readPalette(reader) {
  let value = reader.gamma();
  const size = reader.gamma() + 1;
  check(value + size - 1 <= MAX_VALUE, "a palette goes past the largest sample");
  const palette = new Uint16Array(size).fill(value, 0, 1);
  for (let rank = 1, gap = 1; rank < size;) {
    gap += unfold(reader.gamma());
    const run = reader.gamma() + 1;
    check(gap > 0 && rank + run <= size && value + gap * run <= MAX_VALUE, "a run in a palette is impossible");
    for (const end = rank + run; rank < end; rank++) palette[rank] = value += gap;
  }
  return palette;
}

/** The square roots of the tokens' shares. @param {BitReader} reader */
function readRoots(reader) {
  const roots = Array(ESCAPE + 1).fill(0);
  roots[ESCAPE] = reader.gamma();
  const count = reader.gamma();
  check(count <= ESCAPE, "there are too many tokens");
  for (let token = 0, last = 0; token < count; token++) roots[token] = last += unfold(reader.gamma());
  check(roots.every((root) => root >= 0 && root <= MAX_ROOT), "a token's share is impossible");
  return roots;
}

/** @param {number[]} roots */
function frequenciesOf(roots) {
  const total = roots.reduce((sum, root) => sum + root * root, 0), spare = SLOTS - roots.filter(Boolean).length;
  const frequencies = roots.map((root) => root && 1 + Math.floor(root * root * spare / total));
  frequencies[roots.indexOf(Math.max(...roots))] += frequencies.reduce((left, each) => left - each, SLOTS);
  return frequencies;
}
