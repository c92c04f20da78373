// The ranks of a 16-bit strip: docs/lossless.md, "16-bit strips".

import { check } from "./bytes.js";
import { CLASSES, ESCAPE, FIRST_FLAT, readDeepModel } from "./deep-model.js";
import { TAPS } from "./model.js";
import { MAX_SIDE } from "./packet.js";
import { MAX_TOKENS, PLAIN_TOKENS, Rans, SLOTS, STATES } from "./rans.js";
import { LINES_AFTER, LINES_BEFORE, ROWS_AFTER, ROWS_BEFORE, Strip } from "./strip.js";
/** @import { DeepModel } from "./deep-model.js" */
/** @import { Shape } from "./strip.js" */

const GROUP = 16, LEVELS = 17, QUIET_LEVELS = 5;
/** By the leading zeros of the largest tap, where its class's weights start; and by those of an activity, its level. */
const WEIGHTS_AT = Uint8Array.from({ length: 33 }, (_, zeros) => TAPS * Math.min((33 - zeros) >> 1, CLASSES - 1));
const LEVEL_OF = Uint8Array.from({ length: 33 }, (_, zeros) => Math.min(32 - zeros, LEVELS - 1));

// `recent` has a record for each row: its rank and its error's magnitude in this line and in the four before, and the
// reference's rank from two lines on to two lines back. So moving it by one number moves it on by a line.
const RANK = 0, MAGNITUDE = 5, REFERENCE = 12, RECORD = 16, ROW_0 = ROWS_BEFORE * RECORD;
// With fixed arrays that any masked row or any byte fits, a compiler can leave out most checks of bounds.
const ROW_MASK = MAX_SIDE - 1;
const recent = new Uint16Array(ROW_0 + (MAX_SIDE + ROWS_AFTER) * RECORD), weights = new Int16Array(256 + TAPS);
/** For each row of the line. A flip is -1 if the error is to be negated. */
const predictions = new Uint16Array(MAX_SIDE), flips = new Int8Array(MAX_SIDE);
const contexts = new Uint8Array(MAX_SIDE), numbers = new Uint16Array(MAX_SIDE);

/** @type {(value: number) => number} */
const signed = (value) => (value << 16) >> 16;
const { abs, clz32, imul } = Math;

/** @param {Uint8Array} bytes @param {Shape} shape @param {Strip | undefined} reference */
export function decodeDeepStrip(bytes, shape, reference) {
  const model = readDeepModel(bytes), strip = new Strip(shape, model.palette), rans = new Rans(model.rest, STATES);
  const { lines, rows } = shape, size = ROW_0 + (rows + ROWS_AFTER) * RECORD;
  const load = model.temporal ? lineLoader(reference, model.palette) : undefined;
  recent.fill(0, 0, size);
  weights.set(model.weights);
  for (let back = 1; back <= LINES_BEFORE; back++) load?.(RANK + back, -back);
  for (let back = -1; back <= 2; back++) load?.(REFERENCE + back, -back);
  for (let line = 0; line < lines; line++) {
    load?.(REFERENCE - LINES_AFTER, line + LINES_AFTER);
    predictLine(rows, model.background, model.temporal);
    readNumbers(rows, rans, model);
    check(storeLine(strip, line) < model.palette.length, "a sample is not in its strip's palette");
    if (!line && !load) {
      for (let at = RANK; at < size; at += RECORD) recent.fill(recent[at], at + 1, at + LINES_BEFORE);
    }
    recent.copyWithin(1, 0, size - 1);
  }
  rans.finish();
  return strip;
}

/**
 * It puts one of the reference's lines, which go on round the sides, into `recent` as ranks in a palette.
 * @param {Strip | undefined} reference @param {Uint16Array} palette @returns {(field: number, line: number) => void}
 */
function lineLoader(reference, palette) {
  check(reference?.palette, "a key packet looks at a reference");
  let found = 0;
  const translated = reference.palette.map((value) => {
    while (found < palette.length - 1 && palette[found] < value) found++;
    return found;
  });
  const { shape: { lines, rows }, planes: [ranks] } = reference;
  return (field, line) => {
    const start = reference.startOf((line + LINES_BEFORE * lines) % lines);
    for (let row = 0; row < rows; row++) recent[ROW_0 + row * RECORD + field] = translated[ranks[start + row]];
    pad(field, rows);
  };
}

/** The rows above and below the strip. @param {number} field @param {number} rows */
function pad(field, rows) {
  recent[field] = recent[RECORD + field] = recent[ROW_0 + field];
  recent[ROW_0 + rows * RECORD + field] = recent[ROW_0 + (rows - 1) * RECORD + field];
}

/**
 * Masks stand for the branches that a processor could not foresee.
 * @param {number} rows @param {number} background @param {boolean} temporal
 */
function predictLine(rows, background, temporal) {
  for (let i = 0; i < rows; i++) {
    const row = i & ROW_MASK, far = row * RECORD, up = far + RECORD, at = up + RECORD;
    const left = recent[at + RANK + 1], above = recent[up + RANK + 2], corner = recent[up + RANK + 3];
    const aboveRight = recent[up + RANK + 1], a = signed(left - corner), b = signed(above - corner);
    const gap = (a - b) & ((a - b) >> 31), low = b + gap, high = a - gap;
    const median = corner + (low & (low >> 31)) + (high & ~(high >> 31));
    const t0 = signed(left - median), t1 = signed(above - median), t2 = signed(corner - median);
    const t3 = signed(aboveRight - median), t4 = signed(recent[at + RANK + 2] - median);
    const t5 = signed(recent[far + RANK + 4] - median), t6 = signed(background - median);
    // Only the highest bit of the largest tap counts.
    let spread = abs(t0) | abs(t1) | abs(t2) | abs(t3) | abs(t4) | abs(t5);
    let change = abs(a) + abs(b) + abs(signed(aboveRight - above)), total = 32;
    if (temporal) {
      const t7 = signed(recent[at + REFERENCE] - median), t8 = signed(recent[at + REFERENCE + 1] - median);
      const t9 = signed(recent[up + REFERENCE + 2] - median), t10 = signed(recent[at + REFERENCE - 1] - median);
      const t11 = signed(recent[at + RECORD + REFERENCE - 2] - median);
      const moved = abs(signed(t0 - t8)) + abs(signed(t1 - t9)) + abs(signed(aboveRight - recent[up + REFERENCE + 1]));
      change += (moved - change) & ((moved - change) >> 31);
      spread |= abs(t7) | abs(t8) | abs(t9) | abs(t10) | abs(t11);
      const w = WEIGHTS_AT[clz32(spread)];
      total = (total + imul(weights[w + 7], t7) + imul(weights[w + 8], t8) + imul(weights[w + 9], t9) +
        imul(weights[w + 10], t10) + imul(weights[w + 11], t11)) | 0;
    }
    const w = WEIGHTS_AT[clz32(spread)];
    total = (total + imul(weights[w], t0) + imul(weights[w + 1], t1) + imul(weights[w + 2], t2) +
      imul(weights[w + 3], t3) + imul(weights[w + 4], t4) + imul(weights[w + 5], t5) + imul(weights[w + 6], t6)) | 0;
    const activity = change + 2 * (recent[at + MAGNITUDE + 1] + recent[up + MAGNITUDE + 2]) +
      recent[up + MAGNITUDE + 3] + recent[up + MAGNITUDE + 1] + recent[at + MAGNITUDE + 2] +
      recent[far + MAGNITUDE + 4];
    const level = LEVEL_OF[clz32(activity)], fraction = total & 63, flat = ((abs(a) - 1) | (abs(b) - 1)) >> 31;
    const uncertain = ((level - QUIET_LEVELS) & ((fraction - 20) | (44 - fraction))) >> 31;
    contexts[row] = level + (LEVELS & uncertain) + (FIRST_FLAT & flat);
    predictions[row] = median + (total >> 6), flips[row] = (fraction - 32) >> 31;
  }
}

/** @param {number} rows @param {Rans} rans @param {DeepModel} model */
function readNumbers(rows, rans, { tokens, spans }) {
  const { states } = rans;
  for (let top = 0; top < rows; top += GROUP) {
    const end = Math.min(rows, top + GROUP);
    let all = 0;
    for (let row = top; row < end; row++) {
      const state = states[row & (STATES - 1)], slot = state & (SLOTS - 1), context = contexts[row];
      const token = tokens[context * SLOTS + slot], span = spans[context * MAX_TOKENS + token];
      states[row & (STATES - 1)] = rans.renormalised((imul(span >> 16, state >>> 10) + slot - (span & 0xffff)) | 0);
      all |= numbers[row] = token;
    }
    if (all < PLAIN_TOKENS) continue;
    for (let row = top; row < end; row++) {
      const token = numbers[row];
      if (token < PLAIN_TOKENS) continue;
      const raw = token === ESCAPE ? 16 : (token >> 2) - 2, state = states[row & (STATES - 1)];
      numbers[row] = (token === ESCAPE ? 0 : (4 + (token & 3)) << raw) + (state & ((1 << raw) - 1));
      states[row & (STATES - 1)] = rans.renormalised((state >>> raw) | 0);
    }
  }
}

/** Into the strip and `recent`. It gives the highest rank. @param {Strip} strip @param {number} line */
function storeLine(strip, line) {
  const { rows } = strip.shape, ranks = strip.planes[0], start = strip.startOf(line);
  let highest = 0;
  for (let i = 0; i < rows; i++) {
    const row = i & ROW_MASK, number = numbers[row], flip = flips[row], at = ROW_0 + row * RECORD;
    const rank = (predictions[row] + ((number >> 1) ^ ((number << 31) >> 31) ^ flip) - flip) & 0xffff;
    ranks[start + row] = recent[at + RANK] = rank;
    recent[at + MAGNITUDE] = (number + 1) >> 1;
    if (rank > highest) highest = rank;
  }
  pad(RANK, rows);
  recent[MAGNITUDE] = recent[RECORD + MAGNITUDE] = 0;
  return highest;
}
