// Telling a recording that was stopped in the middle of a record from one that is damaged near its end.

import { hasValidChecksum, storedChecksum } from "../codec/bytes.js";
import { HEAD_BYTES, numberCount, parseStart } from "./records.js";

/**
 * Whether a file's last bytes, which claim to be part of one record, are in truth a damaged one or several.
 * @param {Uint8Array} rest @param {number[]} seeds The checksums of the frames in the slots.
 */
export function hasWholeRecord(rest, seeds) {
  const bytes = rest.slice();
  let budget = 8 * bytes.length + (1 << 20); // or false starts could take quadratic time
  /** @type {(at: number, seed: number) => boolean} */
  const isWholeAt = (at, seed) => {
    const end = at + (parseStart(bytes, at)?.length ?? Infinity);
    if (end > bytes.length || (end < bytes.length && !numberCount(bytes[end])) || end - at > budget) return false;
    budget -= end - at;
    return [0, seed, ...seeds].some((each) => hasValidChecksum(bytes.subarray(at, end), each));
  };
  for (let bit = 0; bit < 8 * Math.min(bytes.length, HEAD_BYTES); bit++) {
    bytes[bit >> 3] ^= 1 << (bit % 8);
    if (isWholeAt(0, 0)) return true;
    bytes[bit >> 3] ^= 1 << (bit % 8);
  }
  // A record may reference the frame just before it, whose checksum is there even if that frame is damaged.
  return bytes.some((kind, at) => at > 4 && numberCount(kind) && isWholeAt(at, storedChecksum(bytes.subarray(0, at))));
}
