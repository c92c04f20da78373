// The outlines of a frame's luma blocks, at the size that they are shown.

import { CODED, INTRA, LEAF } from "../codec/plane.js";
/** @import { Frame } from "../codec/decoder.js" */
/** @import { Plane } from "../codec/plane.js" */

/**
 * Grey for a block with nothing coded, green for a coded inter block, and orange for an intra block, which is on top.
 */
const COLOURS = new Uint32Array(new Uint8Array([80, 90, 110, 255, 90, 255, 90, 255, 255, 170, 0, 255]).buffer);

/**
 * Clear but for the lines. A lossless frame has none.
 * @param {Frame} frame @param {number} width @param {number} height
 */
export function drawQuadtree({ layout, planes: [plane], repeats }, width, height) {
  const pixels = new Uint32Array(width * height);
  /** The x, y and size of each square, by colour. @type {number[][]} */
  const squares = [[], [], []];
  for (let y = 0; plane && y < layout.height; y += 32) {
    for (let x = 0; x < layout.width; x += 32) {
      if (repeats) squares[0].push(x, y, 32);
      else listSquares(plane, x, y, 3, squares);
    }
  }
  /** @type {(x: number) => number} */
  const column = (x) => Math.round(x * width / layout.width);
  /** @type {(y: number) => number} */
  const row = (y) => Math.round(y * height / layout.height);
  squares.forEach((list, kind) => {
    for (let i = 0, colour = COLOURS[kind]; i < list.length; i += 3) {
      const left = column(list[i]), right = column(list[i] + list[i + 2]);
      const top = row(list[i + 1]), bottom = row(list[i + 1] + list[i + 2]);
      for (let x = left; x <= right && x < width; x++) {
        if (top < height) pixels[top * width + x] = colour;
        if (bottom < height) pixels[bottom * width + x] = colour;
      }
      for (let y = top; y <= bottom && y < height; y++) {
        if (left < width) pixels[y * width + left] = colour;
        if (right < width) pixels[y * width + right] = colour;
      }
    }
  });
  return { rgba: pixels.buffer, width, height };
}

/**
 * The leaves, and the largest squares that they leave over.
 * @param {Plane} plane @param {number} x @param {number} y @param {number} scale @param {number[][]} squares
 */
function listSquares(plane, x, y, scale, squares) {
  const first = plane.cellAt(x, y), leaf = plane.leaves[first], count = 1 << scale;
  let whole = !leaf || leaf % LEAF >= scale;
  for (let i = 1; whole && i < count * count; i++) {
    whole = plane.leaves[first + (i >> scale) * plane.columns + i % count] === leaf;
  }
  if (whole) {
    squares[leaf & INTRA ? 2 : leaf & CODED ? 1 : 0].push(x, y, 4 * count);
    return;
  }
  for (let q = 0; q < 4; q++) listSquares(plane, x + 2 * count * (q & 1), y + 2 * count * (q >> 1), scale - 1, squares);
}
