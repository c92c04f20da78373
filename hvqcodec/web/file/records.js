// One record: docs/format.md, "Records".

import { check, CutShort, FormatError, hasValidChecksum, storedChecksum } from "../codec/bytes.js";
/** @import { Source } from "./source.js" */

export const KEY = 0xa7, INTER = 0xa5, INDEX = 0xa9, PAGE = 0xc0;
export const DESCRIPTION = 0xc1, SOUND = 0xc2, DATA = 0xc3;
export const TICKS_PER_SECOND = 1e6, MAX_TICKS = 2 ** 32 * TICKS_PER_SECOND, SMALLEST_RECORD = 10;
export const DAMAGED = "the file is damaged";
/** Enough for a record's numbers, its packet's header, and the version and size of a key packet. */
export const HEAD_BYTES = 36;
const LAST_SIDE = 0xcf, MAX_BODY_BYTES = 2 ** 27, MAX_INDEX_BYTES = 2 ** 24;

/**
 * `body` counts from the record's first byte. `padded` has a bit for each number, set if it ends in a needless 0.
 * @typedef {{kind: number, numbers: number[], padded: number, body: number, length: number}} Start
 */

/** Kinds C1 to CF. @param {number} kind */
export function isSide(kind) {
  return kind > PAGE && kind <= LAST_SIDE;
}

/** How many numbers follow this kind, or 0 if it is no kind of record. @param {number} kind */
export function numberCount(kind) {
  return kind === KEY ? 3 : kind === INTER ? 2 : +(kind === INDEX || kind === PAGE || isSide(kind));
}

/**
 * A search tries most bytes in vain, so this fails without the cost of an error.
 * @param {Uint8Array} bytes @returns {Start | undefined}
 */
export function parseStart(bytes, position = 0) {
  const kind = bytes[position], count = numberCount(kind), numbers = [];
  let at = position + 1, padded = 0;
  for (let value = 0, worth = 1; numbers.length < count; at++) {
    if (at >= bytes.length || worth > 2 ** 56) return;
    value += (bytes[at] & 127) * worth;
    if (worth > 1 && !bytes[at]) padded |= 1 << numbers.length;
    worth *= 128;
    if (bytes[at] < 128) numbers.push(value), value = 0, worth = 1;
  }
  if (!count || numbers[0] > (kind === INDEX ? MAX_INDEX_BYTES : MAX_BODY_BYTES)) return;
  return { kind, numbers, padded, body: at - position, length: at - position + numbers[0] + 4 };
}

/** The start of a record that the file has room for. @param {Source} source @param {number} offset */
export async function readStart(source, offset, ahead = 0) {
  const head = await source.read(offset, HEAD_BYTES, ahead), start = parseStart(head);
  if (start && offset + start.length <= source.size) return { head, start };
  const torn = start || !head.length || (head.length < HEAD_BYTES && numberCount(head[0]));
  throw torn ? new CutShort("the file is cut short") : new FormatError(DAMAGED);
}

/** Its body, once its checksum has passed. @param {Source} source @param {number} offset @param {Start} start */
export async function readBody(source, offset, start, seed = 0, ahead = 0) {
  const bytes = await source.read(offset, start.length, ahead);
  check(hasValidChecksum(bytes, seed), DAMAGED);
  return { body: bytes.subarray(start.body, -4), checksum: storedChecksum(bytes) };
}
