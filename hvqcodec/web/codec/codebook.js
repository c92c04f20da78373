// The shapes that a triple's index chooses among: docs/format.md, "Codebooks".

import { ByteReader, check, clamp, crc32, FormatError, joined } from "./bytes.js";

export const MAX_CODEBOOK_BYTES = 2 ** 23;
const BUILT_IN_ID = 1;

/** `shapes` has an array for each scale. @typedef {{id: number, indexBits: number, shapes: Int8Array[]}} Codebook */

/** @param {Uint8Array} file @returns {Promise<Codebook>} */
export async function builtInCodebook(file) {
  const reader = new ByteReader(file.subarray(9)), [shapeBytes] = [reader.u32(), reader.u32()];
  return { ...await codebookOf(reader.take(shapeBytes)), id: BUILT_IN_ID };
}

/** @param {Uint8Array} section @returns {Promise<Codebook>} */
export async function codebookOf(section) {
  const bytes = await inflated(section), reader = new ByteReader(bytes.subarray(2)), [indexBits, sizes] = bytes;
  const counts = [16, 64, 256, 1024].slice(0, sizes).map((pixels) => pixels << indexBits);
  const possible = indexBits >= 6 && indexBits <= 12 && (sizes === 1 || sizes === 4);
  check(possible && reader.remaining === counts.reduce((sum, count) => sum + count), "the codebook is damaged");
  const stored = counts.map((count) => new Int8Array(reader.take(count)));
  return { id: 2 ** 32 + crc32(bytes), indexBits, shapes: sizes === 1 ? enlarged(stored[0]) : stored };
}

/** @param {Uint8Array} packed */
async function inflated(packed) {
  let fed = 0, size = 0;
  // A browser unpacks all of a piece at once, so only small pieces keep it to the limit.
  const pieces = new ReadableStream({
    pull: (stream) => fed < packed.length ? stream.enqueue(packed.slice(fed, fed += 4096)) : stream.close(),
  });
  const reader = pieces.pipeThrough(new DecompressionStream("deflate")).getReader(), chunks = [];
  for (;;) {
    const { value } = await reader.read().catch(() => Promise.reject(new FormatError("the codebook is damaged")));
    if (!value) return joined(chunks);
    check((size += value.length) <= MAX_CODEBOOK_BYTES, "the codebook is larger than the format allows");
    chunks.push(value);
  }
}

/** @param {Int8Array} smallest */
function enlarged(smallest) {
  const shapes = [smallest, ...[4, 16, 64].map((times) => new Int8Array(times * smallest.length))];
  const fine = new Int32Array(1024), turned = new Int32Array(512);
  for (let entry = 0; entry < smallest.length / 16; entry++) {
    for (let i = 0; i < 16; i++) fine[i] = 16 * smallest[16 * entry + i];
    for (let scale = 1, size = 8; scale < 4; scale++, size *= 2) {
      doubleColumnsIntoRows(turned, fine, size / 2, size / 2);
      doubleColumnsIntoRows(fine, turned, size, size / 2);
      const count = size * size, shape = shapes[scale];
      let energy = 0;
      for (let i = 0; i < count; i++) energy += fine[i] * fine[i];
      const factor = Math.floor(((32 * size) << 16) / Math.max(1, Math.floor(Math.sqrt(energy))));
      for (let i = 0; i < count; i++) shape[entry * count + i] = clamp((fine[i] * factor + 32768) >> 16, -127, 127);
    }
  }
  return shapes;
}

/** @param {Int32Array} to @param {Int32Array} from @param {number} width @param {number} height */
function doubleColumnsIntoRows(to, from, width, height) {
  for (let x = 0, at = 0; x < width; x++) {
    let farBefore = from[x], before = farBefore, here = before, after = from[width + x];
    for (let y = 0; y < height; y++) {
      const farAfter = from[Math.min(y + 2, height - 1) * width + x];
      to[at++] = (111 * here + 29 * before - 9 * after - 3 * farBefore + 64) >> 7;
      to[at++] = (111 * here + 29 * after - 9 * before - 3 * farAfter + 64) >> 7;
      farBefore = before, before = here, here = after, after = farAfter;
    }
  }
}
