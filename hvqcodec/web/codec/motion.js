// docs/format.md, "Motion compensation". For speed, a word's even and odd bytes are worked on in pairs.

import { clamp } from "./bytes.js";
/** @import { Plane } from "./plane.js" */

const TAPS = new Int32Array([0, 64, 0, 0, -4, 54, 16, -2, -5, 37, 37, -5, -2, 16, 54, -4]);
const PAIR = 0x00ff00ff, HALVES = 0x00200020;
// With 256 added to a result, its bit 8 says that it needs no clipping, and its bit 9 that it is too large.
const IN_RANGE = 0x01000100, ROUNDING = (IN_RANGE << 6) + HALVES;
const SIDE = 36;
const clamped = new DataView(new ArrayBuffer(SIDE * SIDE)), filteredRows = new DataView(new ArrayBuffer(32 * SIDE));
const { imul } = Math;

/**
 * @param {Plane[]} planes @param {Plane[]} reference
 * @param {number} x @param {number} y @param {number} size @param {number} vx @param {number} vy
 */
export function motionCompensate(planes, reference, x, y, size, vx, vy) {
  compensatePlane(planes[0], reference[0], x, y, size, vx, vy, 2);
  compensatePlane(planes[1], reference[1], x >> 1, y >> 1, size >> 1, vx, vy, 3);
  compensatePlane(planes[2], reference[2], x >> 1, y >> 1, size >> 1, vx, vy, 3);
}

/**
 * @param {Plane} plane @param {Plane} reference @param {number} x @param {number} y @param {number} size
 * @param {number} vx @param {number} vy @param {number} fractionBits
 */
function compensatePlane(plane, reference, x, y, size, vx, vy, fractionBits) {
  const { width, height, view } = plane, to = y * width + x, mask = (1 << fractionBits) - 1;
  const left = x + (vx >> fractionBits), top = y + (vy >> fractionBits), fx = vx & mask, fy = vy & mask;
  const reach = fx | fy ? 1 : 0;
  let source = reference.view, from = top * width + left, stride = width;
  if (left < reach || top < reach || left + size + 2 * reach > width || top + size + 2 * reach > height) {
    copyClamped(reference, left - 1, top - 1, size + 3);
    source = clamped, from = SIDE + 1, stride = SIDE;
  }
  if (!reach) {
    for (let j = 0; j < size; j++) {
      for (let i = 0; i < size; i += 4) {
        view.setInt32(to + j * width + i, source.getInt32(from + j * stride + i, true), true);
      }
    }
  } else if (fractionBits === 3) {
    blend(view, to, width, source, from, stride, size, fx, fy);
  } else if (fx && fy) {
    filter(filteredRows, 0, 32, source, from - stride, stride, size, size + 3, 1, fx);
    filter(view, to, width, filteredRows, 32, 32, size, size, 32, fy);
  } else {
    filter(view, to, width, source, from, stride, size, size, fx ? 1 : stride, fx | fy);
  }
}

/** @param {Plane} plane @param {number} left @param {number} top @param {number} size */
function copyClamped({ pixels, width, height }, left, top, size) {
  for (let j = 0; j < size; j++) {
    const row = clamp(top + j, 0, height - 1) * width;
    for (let i = 0; i < size; i++) clamped.setUint8(j * SIDE + i, pixels[row + clamp(left + i, 0, width - 1)]);
  }
}

/**
 * One pass of Y's filter, whose taps lie `step` apart.
 * @param {DataView} target @param {number} to @param {number} targetStride
 * @param {DataView} source @param {number} from @param {number} sourceStride
 * @param {number} width @param {number} height @param {number} step @param {number} phase
 */
function filter(target, to, targetStride, source, from, sourceStride, width, height, step, phase) {
  const ta = TAPS[4 * phase], tb = TAPS[4 * phase + 1], tc = TAPS[4 * phase + 2], td = TAPS[4 * phase + 3];
  for (let j = 0; j < height; j++, to += targetStride, from += sourceStride) {
    for (let i = 0; i < width; i += 4) {
      const a = source.getInt32(from + i - step, true), b = source.getInt32(from + i, true);
      const c = source.getInt32(from + i + step, true), d = source.getInt32(from + i + 2 * step, true);
      let even = (imul(ta, a & PAIR) + imul(tb, b & PAIR) + imul(tc, c & PAIR) + imul(td, d & PAIR) + ROUNDING) >> 6;
      let odd =
        (imul(ta, (a >> 8) & PAIR) + imul(tb, (b >> 8) & PAIR) + imul(tc, (c >> 8) & PAIR) + imul(td, (d >> 8) & PAIR) +
          ROUNDING) >> 6;
      if ((even & odd & IN_RANGE) !== IN_RANGE) even = clipped(even), odd = clipped(odd);
      target.setInt32(to + i, (even & PAIR) | ((odd & PAIR) << 8), true);
    }
  }
}

/** @param {number} pair */
function clipped(pair) {
  return (pair & (255 * ((pair >> 8) & 0x10001))) | (255 * ((pair >> 9) & 0x10001));
}

/**
 * U and V's filter.
 * @param {DataView} target @param {number} to @param {number} targetStride
 * @param {DataView} source @param {number} from @param {number} sourceStride
 * @param {number} size @param {number} fx @param {number} fy
 */
function blend(target, to, targetStride, source, from, sourceStride, size, fx, fy) {
  for (let i = 0; i < size; i += 4) {
    for (let j = 0, evenAbove = 0, oddAbove = 0; j <= size; j++) {
      const at = from + j * sourceStride + i, a = source.getInt32(at, true), b = source.getInt32(at + 1, true);
      const even = (imul(8 - fx, a & PAIR) + imul(fx, b & PAIR)) | 0;
      const odd = (imul(8 - fx, b & PAIR) + imul(fx, (b >> 8) & PAIR)) | 0;
      if (j) {
        const low = (imul(8 - fy, evenAbove) + imul(fy, even) + HALVES) >> 6;
        const high = (imul(8 - fy, oddAbove) + imul(fy, odd) + HALVES) >> 6;
        target.setInt32(to + (j - 1) * targetStride + i, (low & PAIR) | ((high & PAIR) << 8), true);
      }
      evenAbove = even, oddAbove = odd;
    }
  }
}
