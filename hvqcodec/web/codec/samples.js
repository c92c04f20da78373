// The samples of a lossless strip: docs/lossless.md, "Samples".

import { ByteReader, check, FormatError } from "./bytes.js";
import { COPY, LEVELS, readModel, SKIP, SLOTS, TEMPORAL, TILE, TOKENS, weightsAt } from "./model.js";
/** @import { Model, Shape } from "./model.js" */

const STATES = 32, MIN_STATE = 1 << 16;
// Around the samples, so that every neighbour has a place.
const LINES_BEFORE = 4, LINES_AFTER = 2, ROWS_BEFORE = 2, ROWS_AFTER = 1;
const RING = 8;

/** @type {(value: number) => number} */
const signed = (value) => (value << 24) >> 24;
const MAGNITUDES = Uint8Array.from({ length: 256 }, (_, value) => Math.abs(signed(value)));
const { imul } = Math;

/** A strip's planes, each line by line. */
export class Strip {
  /** @param {Shape} shape */
  constructor(shape) {
    this.shape = shape;
    this.pitch = ROWS_BEFORE + TILE * shape.tilesDown + ROWS_AFTER;
    const size = (LINES_BEFORE + shape.lines + LINES_AFTER) * this.pitch;
    this.planes = Array.from({ length: shape.planes }, () => new Uint8Array(size));
  }

  /** @param {number} line */
  startOf(line) {
    return (LINES_BEFORE + line) * this.pitch + ROWS_BEFORE;
  }

  /**
   * Put one plane into an image, row by row.
   * @param {number} plane @param {Uint8ClampedArray} pixels @param {number} top
   */
  unshear(plane, pixels, top) {
    const { lines, rows } = this.shape, { pitch } = this, samples = this.planes[plane];
    for (let row = 0; row < rows; row++) {
      const first = 2 * row % lines, start = (top + row) * lines, wrap = start + lines - first;
      for (let to = start, from = this.startOf(first) + row; to < wrap; to++, from += pitch) pixels[to] = samples[from];
      for (let to = wrap, from = this.startOf(0) + row; to < start + lines; to++, from += pitch) {
        pixels[to] = samples[from];
      }
    }
  }
}

/** @param {Uint8Array} bytes @param {Shape} shape @param {Strip | undefined} reference */
export function decodeStrip(bytes, shape, reference) {
  const model = readModel(bytes, shape, !reference), strip = new Strip(shape), reader = new SampleReader(model, strip);
  for (let line = 0; line < shape.lines; line++) {
    reader.previousErrors.fill(0);
    strip.planes.forEach((samples, plane) => {
      reader.readLine(samples, (reference ?? strip).planes[plane], plane, line);
      if (line) return;
      for (let copy = -LINES_BEFORE; copy < 0; copy++) {
        samples.copyWithin(strip.startOf(copy), strip.startOf(0), strip.startOf(0) + shape.rows);
      }
    });
  }
  check(reader.position === model.rest.length, "a strip does not end where it should");
  check(!model.coded || reader.states.every((state) => state === MIN_STATE), "a strip does not end as it should");
  return strip;
}

class SampleReader {
  /** @param {Model} model @param {Strip} strip */
  constructor(model, strip) {
    const reader = new ByteReader(model.rest),
      states = Array.from({ length: model.coded ? STATES : 0 }, () => reader.u32());
    check(states.every((state) => state >= MIN_STATE), "a state starts too low");
    this.model = model;
    this.strip = strip;
    this.states = Int32Array.from(states);
    this.position = reader.position;
    /** The magnitudes of each plane's errors in its last few lines, and this line's errors in the previous plane. */
    this.magnitudes = new Uint8Array(strip.shape.planes * RING * strip.pitch);
    this.previousErrors = new Int8Array(strip.shape.rows);
  }

  /** @param {Uint8Array} samples @param {Uint8Array} reference @param {number} plane @param {number} line */
  readLine(samples, reference, plane, line) {
    const { states, magnitudes, previousErrors, strip } = this,
      { pitch } = strip,
      { rows, tiles, tilesDown } = strip.shape;
    const { modes, vectors, weights, tokens, spans, rest: words } = this.model, start = strip.startOf(line);
    const ring = plane * RING * pitch + ROWS_BEFORE;
    const ring0 = ring + (line & (RING - 1)) * pitch, ring1 = ring + ((line - 1) & (RING - 1)) * pitch;
    const ring2 = ring + ((line - 2) & (RING - 1)) * pitch, ring3 = ring + ((line - 3) & (RING - 1)) * pitch;
    const ring4 = ring + ((line - 4) & (RING - 1)) * pitch;
    const oddRowContexts = 2 * LEVELS * plane, evenRowContexts = oddRowContexts - (plane && !(line & 1) ? LEVELS : 0);
    let { position } = this;
    for (let row = 0, tile = (line >> 4) * tilesDown; row < rows; tile++) {
      const mode = modes[plane * tiles + tile], predictor = mode & (SKIP - 1), end = Math.min(rows, row + TILE);
      const displacement = vectors[2 * tile] * pitch + vectors[2 * tile + 1];
      if (mode === SKIP + COPY) {
        for (; row < end; row++) {
          samples[start + row] = reference[start + row + displacement];
          magnitudes[ring0 + row] = previousErrors[row] = 0;
        }
      }
      for (; row < end; row++) {
        const at = start + row, referenceAt = at + displacement;
        const left = samples[at - pitch], above = samples[at - 2 * pitch - 1], corner = samples[at - 3 * pitch - 1];
        const aboveRight = samples[at - pitch - 1], previous = previousErrors[row];
        const a = signed(left - corner), b = signed(above - corner);
        // a + b less the median of a, b and 0, without the branches that a processor could not foresee.
        const gap = (a - b) & ((a - b) >> 31), low = b + gap, high = a - gap;
        let prediction = corner + (low & (low >> 31)) + (high & ~(high >> 31)), fraction = 32;
        if (predictor === COPY) {
          prediction = reference[referenceAt];
        } else if (predictor) {
          const w = weightsAt(plane, predictor, 2 * (row & 1) + (line & 1));
          let total =
            (32 + imul(weights[w], signed(left - prediction)) + imul(weights[w + 1], signed(above - prediction)) +
              imul(weights[w + 2], signed(corner - prediction)) +
              imul(weights[w + 3], signed(aboveRight - prediction)) +
              imul(weights[w + 4], signed(samples[at - 2 * pitch] - prediction)) +
              imul(weights[w + 5], signed(samples[at - 4 * pitch - 2] - prediction)) + imul(weights[w + 6], previous)) |
            0;
          if (predictor === TEMPORAL) {
            total = (total + imul(weights[w + 7], signed(reference[referenceAt] - prediction)) +
              imul(weights[w + 8], signed(reference[referenceAt - pitch] - prediction)) +
              imul(weights[w + 9], signed(reference[referenceAt - 2 * pitch - 1] - prediction)) +
              imul(weights[w + 10], signed(reference[referenceAt + pitch] - prediction)) +
              imul(weights[w + 11], signed(reference[referenceAt + 2 * pitch + 1] - prediction))) | 0;
          }
          prediction += total >> 6, fraction = total & 63;
        }
        let error = 0;
        if (mode < SKIP) {
          let activity = 2 * (MAGNITUDES[previous & 255] + magnitudes[ring1 + row] + magnitudes[ring2 + row - 1]) +
            magnitudes[ring3 + row - 1] + magnitudes[ring1 + row - 1] + magnitudes[ring2 + row] +
            magnitudes[ring4 + row - 2];
          activity += predictor < TEMPORAL
            ? MAGNITUDES[a & 255] + MAGNITUDES[b & 255] + MAGNITUDES[(aboveRight - above) & 255]
            : MAGNITUDES[(left - reference[referenceAt - pitch]) & 255] +
              MAGNITUDES[(above - reference[referenceAt - 2 * pitch - 1]) & 255];
          const level = 32 - Math.clz32((activity & 255) | (((255 - activity) >> 31) & 255));
          const uncertain = 9 & (((level - 5) & ((fraction - 20) | (44 - fraction))) >> 31);
          const context = (row & 1 ? oddRowContexts : evenRowContexts) + level + uncertain;

          let state = states[row & (STATES - 1)];
          const slot = state & (SLOTS - 1);
          let number = tokens[context * SLOTS + slot];
          const span = spans[context * TOKENS + number];
          state = (imul(span >> 16, state >>> 10) + slot - (span & 0xffff)) | 0;
          if (number >= 16) {
            const raw = (number >> 2) - 2;
            number = ((4 + (number & 3)) << raw) + (state & ((1 << raw) - 1));
            state = (state >>> raw) | 0;
          }
          if (!(state >>> 16)) {
            if (position + 2 > words.length) throw new FormatError("a strip is cut short");
            state = (state << 16) | words[position] | (words[position + 1] << 8);
            position += 2;
          }
          states[row & (STATES - 1)] = state;
          const flip = (fraction - 32) >> 31;
          error = ((number >> 1) ^ ((number << 31) >> 31) ^ flip) - flip;
        }
        samples[at] = prediction + error;
        magnitudes[ring0 + row] = MAGNITUDES[error & 255];
        previousErrors[row] = error;
      }
    }
    this.position = position;
  }
}
