// A slice of version 2: docs/format.md, "Pictures and slices" and "Blocks".

import { nodeAt } from "./forest.js";
/** @import { Forest } from "./forest.js" */
/** @import { Slice } from "./slice.js" */

const RUN = 40, QUARTERS = 4, INTRA_BLOCK = 5, ALL_PLANES = 7;

/** @param {Slice} slice @param {Forest} forest */
export function decodeSlice2(slice, forest) {
  /** The roots in Y, and those in U and V. @type {number[][][]} */
  const [inter, intra] = [[[], []], [[], []]];
  const { reader, codes } = slice;
  for (let y = slice.top, run = 0; y < slice.bottom; y += 32) {
    for (let x = 0; x < slice.width; x += 32) {
      if (slice.key) {
        addRoots(intra, x, y, ALL_PLANES);
        continue;
      }
      slice.findMvPredictors(x, y, 32);
      let symbol = 0;
      if (run) run--;
      else symbol = reader.symbol(codes.superblock, slice.context * 7 + slice.activityAround(x, y));
      if (symbol >= RUN) run = (2 << (symbol - RUN)) - 1, symbol = 0;
      const mode = symbol >> 3, planes = symbol & ALL_PLANES;
      slice.fill(slice.activity, x, y, 32, +(planes > 0) + +(mode > 0) + +(mode === QUARTERS));
      addRoots(inter, x, y, planes);
      if (mode === QUARTERS) readQuarters(slice, x, y, intra);
      else slice.interBlock(x, y, 32, mode);
    }
  }
  for (const chroma of [0, 1]) forest.decode(slice, inter[chroma], 3 - chroma, 0, chroma);
  for (const chroma of [0, 1]) forest.decode(slice, intra[chroma], (slice.key ? 3 : 2) - chroma, 1, chroma);
}

/** @param {number[][]} roots @param {number} x @param {number} y @param {number} planes */
function addRoots(roots, x, y, planes) {
  if (planes & 1) roots[0].push(nodeAt(0, x, y));
  if (planes & 2) roots[1].push(nodeAt(1, x >> 1, y >> 1));
  if (planes & 4) roots[1].push(nodeAt(2, x >> 1, y >> 1));
}

/** @param {Slice} slice @param {number} left @param {number} top @param {number[][]} intra */
function readQuarters(slice, left, top, intra) {
  for (let quarter = 0, mode = 0; quarter < 4; quarter++) {
    const x = left + 16 * (quarter & 1), y = top + 16 * (quarter >> 1);
    slice.findMvPredictors(x, y, 16);
    mode = slice.reader.symbol(slice.codes.block, slice.context * 6 + mode);
    if (mode === INTRA_BLOCK) {
      slice.fill(slice.vectors, x, y, 16, slice.first);
      addRoots(intra, x, y, ALL_PLANES);
    } else if (mode === QUARTERS) {
      slice.interQuarters(x, y);
    } else {
      slice.interBlock(x, y, 16, mode);
    }
  }
}
