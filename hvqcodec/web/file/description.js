// What a file says of itself beyond its header: docs/format.md, "The description".

import { check, CutShort, FormatError, unlessDamage } from "../codec/bytes.js";
import { MAX_JSON_DEPTH, parseJson } from "./json.js";
import { DAMAGED, DESCRIPTION, HEAD_BYTES, KEY, parseStart, readBody, readStart } from "./records.js";
import { waitForSize } from "./source.js";
import { silentWalker } from "./walker.js";
/** @import { OpenFile } from "./walker.js" */

/**
 * Tracks with the same `format` can share a decoder.
 * @typedef {{codec: string, rate: number, channels: number, setup: Uint8Array}} Coding
 * @typedef {Coding & {format: string, preferred: boolean}} Track
 */
/**
 * `start` has a date in microseconds since 1970, and the ticks of the frame that was taken then.
 * @typedef {{metadata: object, tracks: Track[], hidden: number[][], start?: number[]}} Description
 */

const MAX_BYTES = 2 ** 22, MAX_TRACKS = 64, REPEAT_OFFSET = 2 ** 16, INVALID = "the description is not valid";
const LOST = "the description is damaged, so any sound is lost";
/** @type {Description} */
const EMPTY = { metadata: {}, tracks: [], hidden: [] };

/** It is empty if the file has none, or has lost it. @param {OpenFile} file @returns {Promise<Description>} */
export async function readDescription(file) {
  const { source, header } = file;
  if (header.version === 1) return EMPTY;
  const [kind = KEY] = await source.read(header.end, 1);
  if (kind === KEY) return EMPTY;
  await waitForSize(source, header.end + HEAD_BYTES);
  await waitForSize(source, header.end + (parseStart(await source.read(header.end, HEAD_BYTES))?.length ?? 0));
  try {
    const { start } = await readStart(source, header.end), { body } = await readBody(source, header.end, start);
    return kind === DESCRIPTION ? parseDescription(body) : EMPTY;
  } catch (error) {
    if (!(error instanceof FormatError)) throw error;
    const copy = await findCopy(file), mayBeStopped = error instanceof CutShort && !header.finished;
    if (copy) file.onLoss(0, 0, DAMAGED);
    else if (kind === DESCRIPTION && !mayBeStopped) file.onLoss(0, 0, LOST);
    return copy ?? EMPTY;
  }
}

/** @param {OpenFile} file */
async function findCopy(file) {
  /** @type {Description | undefined} */
  let copy;
  const walker = silentWalker(file, ({ kind, body }) => {
    try {
      if (kind === DESCRIPTION) copy = parseDescription(body);
    } catch (error) {
      unlessDamage(error);
    }
  });
  for (let record; (record = await walker.next(REPEAT_OFFSET, () => !!copy));) {
    if (!record.distance && record.number && record.offset >= REPEAT_OFFSET) break;
  }
  return copy;
}

/** @param {Uint8Array} body @returns {Description} */
function parseDescription(body) {
  const members = parseJson(body, MAX_BYTES, MAX_JSON_DEPTH + 1, INVALID);
  check(isObject(members), INVALID);
  const { metadata = {}, tracks = [], hidden = [], start, segment } = members;
  check(isObject(metadata) && Array.isArray(tracks) && tracks.length <= MAX_TRACKS && Array.isArray(hidden), INVALID);
  check([start, segment].every((pair) => pair === undefined || isPair(pair)), INVALID);
  let end = -1;
  for (const run of hidden) {
    check(isPair(run) && run[0] > end && isWhole(run[1], 1, 2 ** 53 - run[0]), INVALID);
    end = run[0] + run[1];
  }
  return { metadata, tracks: tracks.map(parseTrack), hidden, start };
}

/** @param {any} members @returns {Track} */
function parseTrack(members) {
  check(isObject(members), INVALID);
  const { codec, rate, channels, layout = "", setup = "", tags = {} } = members;
  const { bit_rate: bitRate = 0, default: preferred = false } = members;
  check(isObject(tags) && typeof preferred === "boolean", INVALID);
  check(codec && [codec, layout, setup, ...Object.values(tags)].every((text) => typeof text === "string"), INVALID);
  check(isWhole(rate, 1, 2 ** 24) && isWhole(channels, 1, 255) && isWhole(bitRate, 0, 2 ** 31 - 1), INVALID);
  check(setup.length % 4 === 0 && /^[A-Za-z0-9+/]*={0,2}$/.test(setup), INVALID); // atob is more lenient
  const format = JSON.stringify([codec, rate, channels, setup]);
  return { codec, rate, channels, setup: Uint8Array.from(atob(setup), (c) => c.charCodeAt(0)), format, preferred };
}

/** @param {unknown} value */
function isObject(value) {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** @param {unknown} value */
function isPair(value) {
  return Array.isArray(value) && value.length === 2 && value.every((each) => isWhole(each, -(2 ** 53), 2 ** 53));
}

/** @param {any} value @param {number} low @param {number} high */
function isWhole(value, low, high) {
  return Number.isInteger(value) && value >= low && value <= high;
}
