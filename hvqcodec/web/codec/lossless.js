// A lossless frame: docs/lossless.md, "Strips".

import { check } from "./bytes.js";
import { TILE } from "./model.js";
import { BGR, PLANES } from "./packet.js";
import { decodeStrip } from "./samples.js";
/** @import { ByteReader } from "./bytes.js" */
/** @import { Layout } from "./packet.js" */
/** @import { Strip } from "./samples.js" */

/** A key packet's `reference` is empty. @param {ByteReader} reader @param {Layout} layout @param {Strip[]} reference */
export function decodeStrips(reader, layout, reference) {
  const { width, height, tops, kind, slices } = layout;
  return reader.parts(kind === PLANES ? 3 * slices : slices, 9).map((bytes, number) => {
    check(bytes.length || reference.length, "a key packet has an empty strip");
    if (!bytes.length) return reference[number];
    const chroma = +(number >= slices), slice = number % slices, lines = (width + chroma) >> chroma;
    const rows = ((Math.min(tops[slice + 1], height) + chroma) >> chroma) - (tops[slice] >> chroma);
    const tilesDown = Math.ceil(rows / TILE), tiles = Math.ceil(lines / TILE) * tilesDown;
    return decodeStrip(bytes, { lines, rows, planes: kind === BGR ? 3 : 1, tilesDown, tiles }, reference[number]);
  });
}

/** Y, U and V; grey alone; or green, blue - green and red - green. @param {Strip[]} strips @param {Layout} layout */
export function planesOfStrips(strips, { slices }) {
  const planes = [];
  for (let first = 0; first < strips.length; first += slices) {
    const array = strips.slice(first, first + slices), width = array[0].shape.lines;
    for (let plane = 0; plane < array[0].shape.planes; plane++) {
      const pixels = new Uint8ClampedArray(width * array.reduce((rows, strip) => rows + strip.shape.rows, 0));
      array.reduce((top, strip) => (strip.unshear(plane, pixels, top), top + strip.shape.rows), 0);
      planes.push({ pixels, width });
    }
  }
  return planes;
}
