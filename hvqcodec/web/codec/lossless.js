// A lossless frame: docs/lossless.md, "Strips".

import { check, clamp } from "./bytes.js";
import { decodeDeepStrip } from "./deep-samples.js";
import { BGR, GREY16, PLANES } from "./packet.js";
import { decodeStrip } from "./samples.js";
import { TILE } from "./strip.js";
/** @import { ByteReader } from "./bytes.js" */
/** @import { Layout } from "./packet.js" */
/** @import { Samples, Strip } from "./strip.js" */

/** A key packet's `reference` is empty. @param {ByteReader} reader @param {Layout} layout @param {Strip[]} reference */
export function decodeStrips(reader, layout, reference) {
  const { width, height, tops, kind, slices } = layout;
  return reader.parts(kind === PLANES ? 3 * slices : slices, 9).map((bytes, number) => {
    check(bytes.length || reference.length, "a key packet has an empty strip");
    if (!bytes.length) return reference[number];
    const chroma = +(number >= slices), slice = number % slices, lines = (width + chroma) >> chroma;
    const rows = ((Math.min(tops[slice + 1], height) + chroma) >> chroma) - (tops[slice] >> chroma);
    const tilesDown = Math.ceil(rows / TILE), tiles = Math.ceil(lines / TILE) * tilesDown;
    const shape = { lines, rows, planes: kind === BGR ? 3 : 1, tilesDown, tiles };
    return (kind === GREY16 ? decodeDeepStrip : decodeStrip)(bytes, shape, reference[number]);
  });
}

/** Y, U and V; grey alone; or green, blue and red. @param {Strip[]} strips @param {Layout} layout */
export function planesOfStrips(strips, { kind, slices, maxError }) {
  /** @type {{pixels: Samples, width: number}[]} */
  const planes = [];
  for (let first = 0; first < strips.length; first += slices) {
    const array = strips.slice(first, first + slices), { shape } = array[0];
    for (let plane = 0; plane < shape.planes; plane++) {
      planes.push({ pixels: joinStrips(array, plane, maxError), width: shape.lines });
    }
  }
  if (kind === BGR) planes.slice(1).forEach(({ pixels }) => addGreen(pixels, planes[0].pixels));
  if (maxError && kind !== GREY16) {
    const centres = centresOf(Uint16Array.from(Array(256).keys()), maxError, 255);
    for (const { pixels } of planes) lookUp(pixels, centres);
  }
  return planes;
}

/**
 * 16-bit ranks go straight to their bins' samples. 8-bit bins stay, as colours are differences until later.
 * @param {Strip[]} strips @param {number} plane @param {number} maxError
 */
function joinStrips(strips, plane, maxError) {
  const width = strips[0].shape.lines, size = width * strips.reduce((rows, strip) => rows + strip.shape.rows, 0);
  const pixels = strips[0].palette ? new Uint16Array(size) : new Uint8Array(size);
  let start = 0;
  for (const strip of strips) {
    const part = pixels.subarray(start, start += width * strip.shape.rows);
    strip.unshear(plane, part);
    if (strip.palette) lookUp(part, centresOf(strip.palette, maxError, 65535));
  }
  return pixels;
}

/** Replace each sample by its entry. @param {Samples} samples @param {Uint16Array} table */
function lookUp(samples, table) {
  for (let i = 0; i < samples.length; i++) samples[i] = table[samples[i]];
}

/** @param {Samples} differences @param {Samples} green */
function addGreen(differences, green) {
  for (let i = 0; i < green.length; i++) differences[i] += green[i];
}

/** docs/lossless.md, "Near-lossless". @param {Uint16Array} bins @param {number} maxError @param {number} top */
function centresOf(bins, maxError, top) {
  return maxError ? bins.map((bin) => clamp(bin * (2 * maxError + 1) - maxError, 0, top)) : bins;
}
