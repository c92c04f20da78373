// The start of an 8-bit strip: docs/lossless.md, "The model".

import { BitReader } from "./bits.js";
import { check, unfold } from "./bytes.js";
import { SLOTS, tabulateSlots } from "./rans.js";
import { TILE } from "./strip.js";
/** @import { Shape } from "./strip.js" */

export const SKIP = 4, LEVELS = 14, TAPS = 12, SPATIAL_TAPS = 7;
/** The predictors after the first, which is the median. */
export const SPATIAL = 1, TEMPORAL = 2, COPY = 3;
const TOKENS = 32, MAX_WEIGHT = 1023;

/** @typedef {ReturnType<typeof readModel>} Model */

/** @type {(plane: number, predictor: number, phase: number) => number} */
export const weightsAt = (plane, predictor, phase) => ((2 * plane + predictor - 1) * 4 + phase) * TAPS;

/** `rest` is the bytes that follow it. @param {Uint8Array} bytes @param {Shape} shape @param {boolean} key */
export function readModel(bytes, shape, key) {
  const reader = new BitReader(bytes), modes = readModes(reader, shape);
  check(!key || modes.every((mode) => mode % SKIP < TEMPORAL), "a key packet looks at a reference");
  const vectors = readVectors(reader, shape, modes), weights = readWeights(reader, shape, modes);
  const coded = modes.some((mode) => mode < SKIP);
  const frequencies = Array.from(
    { length: coded ? LEVELS * (2 * shape.planes - 1) : 0 },
    () => readFrequencies(reader),
  );
  return { modes, vectors, weights, coded, ...tabulateSlots(frequencies), rest: restOf(bytes, reader) };
}

/** The bytes that follow a model. @param {Uint8Array} bytes @param {BitReader} reader */
export function restOf(bytes, { position, end }) {
  check(position <= end, "a strip is cut short");
  return bytes.subarray((position + 7) >> 3);
}

/** @param {BitReader} reader */
export function readWeight(reader) {
  const weight = unfold(reader.gamma());
  check(Math.abs(weight) <= MAX_WEIGHT, "a weight is too large");
  return weight;
}

/** @param {BitReader} reader @param {Shape} shape */
function readModes(reader, { planes, tiles }) {
  const modes = new Uint8Array(planes * tiles);
  for (let done = 0; done < modes.length;) {
    const mode = reader.bits(3), end = done + reader.gamma() + 1;
    check(end <= modes.length, "a run of modes goes past the last tile");
    modes.fill(mode, done, done = end);
  }
  return modes;
}

/** The lines and the rows of each tile's. @param {BitReader} reader @param {Shape} shape @param {Uint8Array} modes */
function readVectors(reader, shape, modes) {
  const { tiles, tilesDown } = shape, vectors = new Int32Array(2 * tiles);
  let lines = 0, rows = 0, run = reader.gamma();
  for (let tile = 0; tile < tiles; tile++) {
    let moves = false;
    for (let at = tile; at < modes.length; at += tiles) moves ||= modes[at] % SKIP >= TEMPORAL;
    if (!moves) continue;
    if (run) run--;
    else lines += unfold(reader.gamma()), rows += unfold(reader.gamma()), run = reader.gamma();
    const line = TILE * Math.floor(tile / tilesDown), row = TILE * (tile % tilesDown);
    check(line + lines >= 0 && Math.min(line + TILE, shape.lines) + lines <= shape.lines, "a vector leaves the strip");
    check(row + rows >= 0 && row + TILE + rows <= TILE * tilesDown, "a vector leaves the strip");
    vectors[2 * tile] = lines, vectors[2 * tile + 1] = rows;
  }
  check(!run, "a run of vectors goes past the last tile");
  return vectors;
}

/** @param {BitReader} reader @param {Shape} shape @param {Uint8Array} modes */
function readWeights(reader, { planes, tiles }, modes) {
  const weights = new Int16Array(weightsAt(planes, 1, 0));
  for (let plane = 0; plane < planes; plane++) {
    for (const [predictor, taps] of [[SPATIAL, SPATIAL_TAPS], [TEMPORAL, TAPS]]) {
      if (!modes.subarray(plane * tiles, (plane + 1) * tiles).some((mode) => mode % SKIP === predictor)) continue;
      for (let i = 0; i < 4 * taps; i++) {
        weights[weightsAt(plane, predictor, Math.floor(i / taps)) + i % taps] = readWeight(reader);
      }
    }
  }
  return weights;
}

/** Those of one context. @param {BitReader} reader */
function readFrequencies(reader) {
  const count = reader.gamma();
  check(count < TOKENS, "there are too many tokens");
  const others = Array.from({ length: count }, () => reader.gamma());
  const first = others.reduce((left, frequency) => left - frequency, SLOTS);
  check(first >= 0, "the frequencies add up to too much");
  return [first, ...others];
}
