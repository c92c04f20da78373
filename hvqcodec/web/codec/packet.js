// What a packet says before its slices: docs/format.md, "Packets".

import { check } from "./bytes.js";
/** @import { ByteReader } from "./bytes.js" */

export const HEADER_BYTES = 3, NO_SLOT = 7, SEQUENCES = 1 << 14;
/** The kinds of frame. All but the first are lossless. */
export const TRIPLES = 0, PLANES = 1, GREY = 2, BGR = 3, GREY16 = 4;
/** It is version 2 for 16 bits or a `max_error`, which takes the place of the codebook. */
export const EXTENDED_VERSION = 3, MAX_ERROR = 65535;
export const MAX_SIDE = 16384;
const MAX_PIXELS = 8192 * 4320, MAX_SLICES = 32;
const KEY_SHIFT = 23, SLOT_SHIFT = 20, DISTANCE_SHIFT = 14, DISTANCE_MASK = 63;

/** @typedef {ReturnType<typeof readLayout>} Layout */
/** @typedef {{steps: number[], deblock: number, smooth: number, far: number}} Settings */

/** @param {number} version */
export function checkVersion(version) {
  check(version <= EXTENDED_VERSION, `this file has format version ${version}, and needs a newer hvqcodec`);
  check(version > 0, "there is no format version 0");
}

/** @param {number} width @param {number} height */
export function checkSize(width, height) {
  const allowed = width && height && Math.max(width, height) <= MAX_SIDE && width * height <= MAX_PIXELS;
  check(allowed, `a frame of ${width}x${height} is outside the format's limits`);
}

/**
 * A packet's place among the others. A key packet's distance is 0.
 * @param {Uint8Array} packet @param {number} version
 */
export function readPacketHeader(packet, version) {
  check(packet.length >= HEADER_BYTES, "a packet is cut short");
  const bits = (packet[0] << 16) | (packet[1] << 8) | packet[2], old = version === 1;
  const distance = bits >> KEY_SHIFT ? 0 : old ? 1 : ((bits >> DISTANCE_SHIFT) & DISTANCE_MASK) + 1;
  return { sequence: bits % SEQUENCES, distance, slot: old ? 0 : (bits >> SLOT_SHIFT) & NO_SLOT };
}

/** @param {ByteReader} reader */
export function readLayout(reader) {
  const version = reader.u8(), width = reader.u16(), height = reader.u16(), slices = reader.u8(), colour = reader.u8();
  const kind = colour >> 3, matrix = (colour >> 1) & 3, rows = (height + 31) >> 5;
  checkVersion(version);
  checkSize(width, height);
  check(slices > 0 && slices <= Math.min(rows, MAX_SLICES), "the number of slices is impossible");
  const isKnown = version === EXTENDED_VERSION
    ? kind >= PLANES && kind <= GREY16
    : kind <= (version > 1 ? BGR : TRIPLES);
  check(matrix < 3 && isKnown, "the colours are of an unknown kind");
  const last = reader.varint(), [codebookId, maxError] = version === EXTENDED_VERSION ? [0, last] : [last, 0];
  check(maxError <= MAX_ERROR, "the max_error is impossible");
  /** The first row of each slice, and then the end of the last. */
  const tops = Array.from({ length: slices + 1 }, (_, i) => 32 * Math.floor(i * rows / slices));
  return { version, width, height, slices, tops, kind, matrix, fullRange: colour & 1, codebookId, maxError };
}

/** @type {(code: number) => number} */
const stepOf = (code) => (16 + (code & 15)) << (code >> 4);

/** `steps` has that of Y and that of U and V. @param {ByteReader} reader @param {number} version @returns {Settings} */
export function readSettings(reader, version) {
  if (version === 1) {
    const [first, second] = reader.bytes, step = stepOf(((first & 31) << 2) | (second >> 6));
    return { steps: [step, step], deblock: (first >> 5) & 3, smooth: 0, far: 0 };
  }
  const bits = (reader.u8() << 8) | reader.u8(), code = bits >> 9, finer = (bits >> 5) & 15;
  check(reader.remaining, "a packet has steps but no slices");
  const steps = [stepOf(code), stepOf(Math.max(0, code - 2 * finer))];
  return { steps, deblock: (bits >> 3) & 3, smooth: (bits >> 1) & 3, far: bits & 1 };
}
