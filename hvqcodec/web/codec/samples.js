// The samples of an 8-bit strip: docs/lossless.md, "Samples".

import { COPY, LEVELS, readModel, SKIP, TEMPORAL, weightsAt } from "./model.js";
import { MAX_TOKENS, PLAIN_TOKENS, Rans, SLOTS, STATES } from "./rans.js";
import { LINES_BEFORE, ROWS_BEFORE, Strip, TILE } from "./strip.js";
/** @import { Model } from "./model.js" */
/** @import { Samples, Shape } from "./strip.js" */

const RING = 8;

/** @type {(value: number) => number} */
const signed = (value) => (value << 24) >> 24;
const MAGNITUDES = Uint8Array.from({ length: 256 }, (_, value) => Math.abs(signed(value)));
const { imul } = Math;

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
  reader.rans.finish();
  return strip;
}

class SampleReader {
  /** @param {Model} model @param {Strip} strip */
  constructor(model, strip) {
    this.model = model;
    this.strip = strip;
    this.rans = new Rans(model.rest, model.coded ? STATES : 0);
    /** The magnitudes of each plane's errors in its last few lines, and this line's errors in the previous plane. */
    this.magnitudes = new Uint8Array(strip.shape.planes * RING * strip.pitch);
    this.previousErrors = new Int8Array(strip.shape.rows);
  }

  /** @param {Samples} samples @param {Samples} reference @param {number} plane @param {number} line */
  readLine(samples, reference, plane, line) {
    const { rans, magnitudes, previousErrors, strip } = this,
      { states } = rans,
      { pitch } = strip,
      { rows, tiles, tilesDown } = strip.shape;
    const { modes, vectors, weights, tokens, spans } = this.model, start = strip.startOf(line);
    const ring = plane * RING * pitch + ROWS_BEFORE;
    const ring0 = ring + (line & (RING - 1)) * pitch, ring1 = ring + ((line - 1) & (RING - 1)) * pitch;
    const ring2 = ring + ((line - 2) & (RING - 1)) * pitch, ring3 = ring + ((line - 3) & (RING - 1)) * pitch;
    const ring4 = ring + ((line - 4) & (RING - 1)) * pitch;
    const oddRowContexts = 2 * LEVELS * plane, evenRowContexts = oddRowContexts - (plane && !(line & 1) ? LEVELS : 0);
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
          const span = spans[context * MAX_TOKENS + number];
          state = (imul(span >> 16, state >>> 10) + slot - (span & 0xffff)) | 0;
          if (number >= PLAIN_TOKENS) {
            const raw = (number >> 2) - 2;
            number = ((4 + (number & 3)) << raw) + (state & ((1 << raw) - 1));
            state = (state >>> raw) | 0;
          }
          states[row & (STATES - 1)] = rans.renormalised(state);
          const flip = (fraction - 32) >> 31;
          error = ((number >> 1) ^ ((number << 31) >> 31) ^ flip) - flip;
        }
        samples[at] = prediction + error;
        magnitudes[ring0 + row] = MAGNITUDES[error & 255];
        previousErrors[row] = error;
      }
    }
  }
}
