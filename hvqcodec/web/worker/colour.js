// A frame's pixels as a canvas takes them. The sums are those of Frame.to_rgb().

import { planesOf } from "../codec/decoder.js";
import { BGR, GREY, GREY16 } from "../codec/packet.js";
import { followLevels, paintFalseColour } from "./false-colour.js";
/** @import { Frame } from "../codec/decoder.js" */
/** @import { Layout } from "../codec/packet.js" */
/** @import { Levels } from "./false-colour.js" */

/** The shares of red and of blue in luma, for BT.601, BT.709 and BT.2020. */
const MATRICES = [[0.299, 0.114], [0.2126, 0.0722], [0.2627, 0.0593]];
const OPAQUE = 255 << 24, BELOW_BLACK = 384;
const CLIPPED = Uint8ClampedArray.from({ length: 1024 }, (_, level) => level - BELOW_BLACK);
/** What each level adds to a colour, in 32nds: Y to all, U to blue, U to green, V to green, and V to red. */
const parts = new Int32Array(5 * 256);

/** @typedef {ReturnType<typeof planesOf>} Planes */

/**
 * Of a 16-bit frame, it gives the levels that it used.
 * @param {Frame} frame @param {Int32Array} image Room for its RGBA, with red in the low byte.
 * @param {{levels?: Levels, keepsLevels?: boolean}} before
 */
export function paintColours(frame, image, { levels, keepsLevels }) {
  const { layout } = frame, planes = planesOf(frame), green = planes[0].pixels;
  if (layout.kind === GREY16) {
    if (!levels || !keepsLevels) levels = followLevels(green, layout.width, levels);
    paintFalseColour(green, image, levels);
    return levels;
  }
  if (layout.kind === GREY) {
    for (let i = 0; i < green.length; i++) image[i] = OPAQUE | (0x10101 * green[i]);
  } else if (layout.kind === BGR) {
    const blue = planes[1].pixels, red = planes[2].pixels;
    for (let i = 0; i < green.length; i++) image[i] = OPAQUE | (blue[i] << 16) | (green[i] << 8) | red[i];
  } else {
    tabulateParts(layout);
    for (let row = 0; row < layout.height; row += 2) paintTwoRows(planes, layout, row, image);
  }
}

/** @param {Layout} layout */
function tabulateParts({ matrix, fullRange }) {
  const [red, blue] = MATRICES[matrix], green = 1 - red - blue, chromaSpan = fullRange ? 1 : 224 / 255;
  const blueU = 2 * (1 - blue) / chromaSpan, redV = 2 * (1 - red) / chromaSpan;
  const weights = [fullRange ? 1 : 255 / 219, blueU, -blueU * blue / green, -redV * red / green, redV];
  weights.forEach((weight, part) => {
    const zero = part ? 128 : fullRange ? 0 : 16, lift = part ? 0 : 16 + 32 * BELOW_BLACK;
    for (let level = 0; level < 256; level++) {
      parts[256 * part + level] = (((level - zero) * Math.round(8192 * weight) + 128) >> 8) + lift;
    }
  });
}

/**
 * At an odd edge, the last row or column is painted twice.
 * @param {Planes} planes @param {Layout} layout @param {number} row @param {Int32Array} image
 */
function paintTwoRows([y, u, v], { width, height }, row, image) {
  const lumas = y.pixels, us = u.pixels, vs = v.pixels, below = row + 1 < height ? 1 : 0;
  const from = row * y.width,
    fromBelow = from + below * y.width,
    to = row * width,
    toBelow = to + below * width;
  for (let x = 0, at = (row >> 1) * u.width; x < width; x += 2, at++) {
    const blue = parts[256 + us[at]], green = parts[512 + us[at]] + parts[768 + vs[at]], red = parts[1024 + vs[at]];
    const next = x + 1 < width ? x + 1 : x;
    image[to + x] = pixelOf(parts[lumas[from + x]], red, green, blue);
    image[to + next] = pixelOf(parts[lumas[from + next]], red, green, blue);
    image[toBelow + x] = pixelOf(parts[lumas[fromBelow + x]], red, green, blue);
    image[toBelow + next] = pixelOf(parts[lumas[fromBelow + next]], red, green, blue);
  }
}

/** @type {(luma: number, red: number, green: number, blue: number) => number} */
const pixelOf = (luma, red, green, blue) =>
  OPAQUE | (CLIPPED[(luma + blue) >> 5] << 16) | (CLIPPED[(luma + green) >> 5] << 8) | CLIPPED[(luma + red) >> 5];
