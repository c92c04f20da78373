// docs/format.md, "The index". Each of these throws a FormatError if its part is missing or does not fit the file.

import { ByteReader, check, unfold } from "../codec/bytes.js";
import { INDEX, MAX_TICKS, PAGE, readBody, readStart, SMALLEST_RECORD } from "./records.js";
/** @import { SeekPoint } from "./points.js" */
/** @import { OpenFile } from "./walker.js" */

export const TRAILER_BYTES = 8;
export const MISMATCH = "the index does not match the records, so frames may be missing or come from another file";
const TRAILER_MAGIC = 0x69515648, MAX_PAGE_ENTRIES = 1024, WRONG = "the index is damaged";

/** @param {OpenFile} file */
export async function endsWithTrailer({ source }) {
  return new ByteReader(await source.read(source.size - 4, 4)).u32() === TRAILER_MAGIC;
}

/** What follows the last frame, and the points of the pages, or in version 1 of key frames. @param {OpenFile} file */
export async function readIndex(file) {
  const { source, header } = file, trailerOffset = source.size - TRAILER_BYTES;
  const trailer = new ByteReader(await source.read(trailerOffset, TRAILER_BYTES)),
    offset = trailerOffset - trailer.u32();
  check(trailer.u32() === TRAILER_MAGIC && offset >= header.end, WRONG);
  const reader = new ByteReader(await bodyAt(file, offset, INDEX)), end = readTotals(reader);
  check(end.offset === offset && end.number * SMALLEST_RECORD <= offset && Math.abs(end.ticks) <= MAX_TICKS, WRONG);
  return { end, points: readPoints(reader, header.version, 0, end, end.number) };
}

/**
 * The number of frames, the last one's time, and the index's own offset.
 * @param {ByteReader} reader @returns {SeekPoint}
 */
export function readTotals(reader) {
  return { offset: reader.varint(), number: reader.varint(), ticks: unfold(reader.varint()) };
}

/** @param {OpenFile} file @param {SeekPoint} page @param {SeekPoint} next */
export async function readPage(file, page, next) {
  const reader = new ByteReader(await bodyAt(file, page.offset, PAGE));
  return readPoints(reader, file.header.version, page.number, { ...next, offset: page.offset }, MAX_PAGE_ENTRIES);
}

/** @param {OpenFile} file @param {number} offset @param {number} kind */
async function bodyAt({ source }, offset, kind) {
  const { start } = await readStart(source, offset);
  check(start.kind === kind, WRONG);
  return (await readBody(source, offset, start)).body;
}

/**
 * @param {ByteReader} reader @param {number} version @param {number} first @param {SeekPoint} end
 * @param {number} maxCount
 */
function readPoints(reader, version, first, end, maxCount) {
  /** @type {SeekPoint[]} */
  const points = [];
  const steps = [0, 0, 0], values = [0, 0, 0];
  do {
    for (let i = 0; i < 3; i++) {
      const stored = reader.varint();
      values[i] += steps[i] = version > 1 ? steps[i] + unfold(stored) : i === 1 ? unfold(stored) : stored;
    }
    const [number, ticks, offset] = values, last = points.at(-1);
    check(last ? number > last.number && offset > last.offset : number === first && offset > 0, WRONG);
    check(number < end.number && offset < end.offset && points.length < maxCount, WRONG);
    check(ticks >= (last?.ticks ?? -MAX_TICKS) && ticks <= end.ticks, WRONG);
    points.push({ number, ticks, offset });
  } while (reader.remaining);
  return points;
}
