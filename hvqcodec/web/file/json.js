// The JSON in a record, within the format's limits.

import { check, FormatError } from "../codec/bytes.js";

export const MAX_JSON_DEPTH = 64;

/** @param {Uint8Array} bytes @param {number} maxBytes @param {number} maxDepth @param {string} complaint */
export function parseJson(bytes, maxBytes, maxDepth, complaint) {
  check(bytes.length <= maxBytes, complaint);
  let value;
  try {
    value = JSON.parse(new TextDecoder("utf-8", { fatal: true, ignoreBOM: true }).decode(bytes));
  } catch {
    throw new FormatError(complaint);
  }
  check(isWithinLimits(value, maxDepth), complaint);
  return value;
}

/** @param {unknown} value @param {number} depth @returns {boolean} */
function isWithinLimits(value, depth) {
  if (typeof value === "number") return Number.isFinite(value);
  if (typeof value !== "object" || !value) return true;
  return depth > 0 && Object.values(value).every((item) => isWithinLimits(item, depth - 1));
}
