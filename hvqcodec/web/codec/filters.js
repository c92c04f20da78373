// docs/format.md, "Filters".

import { LEFT_EDGE, TOP_EDGE } from "./plane.js";
/** @import { Settings } from "./packet.js" */
/** @import { Plane } from "./plane.js" */

const MAX_JUMP = 1020, MAX_SMOOTH_LIMIT = 62;
/** For the current plane: what deblocking adds to the inner and outer pixel for each jump, and smoothing's terms. */
const inner = new Int16Array(2 * MAX_JUMP + 1), outer = new Int16Array(inner.length), constrain = new Int8Array(511);

/** @param {Plane} plane @param {number[]} tops @param {Settings} settings @param {number} chroma */
export function filterPlane(plane, tops, { steps, deblock, smooth }, chroma) {
  const limit = (21 * steps[chroma] * deblock + 2048) >> 12, sliceEdges = tops.slice(1, -1).map((top) => top >> chroma);
  if (limit) {
    tabulateDeblocking(limit);
    for (let y = 0; y < plane.height; y += 4) deblockRow(plane, y, LEFT_EDGE, 1, plane.width);
    for (let y = 4; y < plane.height; y += 4) {
      if (!sliceEdges.includes(y)) deblockRow(plane, y, TOP_EDGE, plane.width, 1);
    }
  }
  if (smooth && !chroma) smoothPlane(plane, tops, Math.min(MAX_SMOOTH_LIMIT, (steps[0] * smooth + 16) >> 5));
  if (limit) sliceEdges.forEach((y) => deblockRow(plane, y, TOP_EDGE, plane.width, 1));
}

/** @param {number} limit */
function tabulateDeblocking(limit) {
  for (let jump = 0; jump <= MAX_JUMP; jump++) {
    const size = Math.min(255, (3 * jump + 8) >> 4);
    const change = Math.max(0, Math.min(size, limit, 2 * limit - (size >> 1)));
    inner[MAX_JUMP + jump] = change, inner[MAX_JUMP - jump] = 0 - change;
    outer[MAX_JUMP + jump] = change >> 1, outer[MAX_JUMP - jump] = 0 - (change >> 1);
  }
}

/**
 * One kind of edge in a row of cells.
 * @param {Plane} plane @param {number} y @param {number} edge @param {number} across @param {number} along
 */
function deblockRow({ pixels, edges, width, columns }, y, edge, across, along) {
  for (let column = 0, first = (y >> 2) * columns; column < columns; column++) {
    if (!(edges[first + column] & edge)) continue;
    for (let line = 0, at = y * width + 4 * column; line < 4; line++, at += along) {
      const a = pixels[at - 2 * across], b = pixels[at - across], c = pixels[at], d = pixels[at + across];
      const jump = MAX_JUMP + a - d + 3 * (c - b), near = inner[jump], far = outer[jump];
      pixels[at - 2 * across] = a + far;
      pixels[at - across] = b + near;
      pixels[at] = c - near;
      pixels[at + across] = d - far;
    }
  }
}

/** @param {Plane} plane @param {number[]} tops @param {number} limit */
function smoothPlane(plane, tops, limit) {
  for (let d = -255; d <= 255; d++) {
    constrain[255 + d] = Math.sign(d) * Math.max(0, Math.min(Math.abs(d), limit - Math.abs(d)));
  }
  for (let slice = 1; slice < tops.length; slice++) {
    const top = tops[slice - 1], bottom = tops[slice];
    for (let y = top; y < bottom; y += 4) smoothRow(plane, y, y > top, y + 4 < bottom);
  }
}

/**
 * A row of cells, column by column. Each term between two pixels is found once, before either of them changes.
 * @param {Plane} plane @param {number} y @param {boolean} hasAbove @param {boolean} hasBelow
 */
function smoothRow({ pixels, leaves, width, columns }, y, hasAbove, hasBelow) {
  const up = hasAbove ? -width : 0, down = (hasBelow ? 4 : 3) * width, first = (y >> 2) * columns;
  for (let column = 0; column < columns; column++) {
    if (!leaves[first + column]) continue;
    let at = y * width + 4 * column;
    const back = column ? -1 : 0;
    while (column < columns && leaves[first + column]) column++;
    const end = y * width + 4 * column, last = (y + 1) * width - 1;
    let a = pixels[at], b = pixels[at + width], c = pixels[at + 2 * width], d = pixels[at + 3 * width];
    let leftA = constrain[255 + a - pixels[at + back]], leftB = constrain[255 + b - pixels[at + back + width]];
    let leftC = constrain[255 + c - pixels[at + back + 2 * width]],
      leftD = constrain[255 + d - pixels[at + back + 3 * width]];
    for (; at < end; at++) {
      const next = at < last ? at + 1 : at;
      const nextA = pixels[next], nextB = pixels[next + width];
      const nextC = pixels[next + 2 * width], nextD = pixels[next + 3 * width];
      const rightA = constrain[255 + nextA - a], rightB = constrain[255 + nextB - b];
      const rightC = constrain[255 + nextC - c], rightD = constrain[255 + nextD - d];
      const ab = constrain[255 + b - a], bc = constrain[255 + c - b], cd = constrain[255 + d - c];
      const above = constrain[255 + pixels[at + up] - a], below = constrain[255 + pixels[at + down] - d];
      pixels[at] = a + ((rightA - leftA + above + ab + 4) >> 3);
      pixels[at + width] = b + ((rightB - leftB + bc - ab + 4) >> 3);
      pixels[at + 2 * width] = c + ((rightC - leftC + cd - bc + 4) >> 3);
      pixels[at + 3 * width] = d + ((rightD - leftD + below - cd + 4) >> 3);
      a = nextA, b = nextB, c = nextC, d = nextD;
      leftA = rightA, leftB = rightB, leftC = rightC, leftD = rightD;
    }
  }
}
