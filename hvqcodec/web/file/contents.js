// How many frames a file has, and the points that reading can start from.

import { ByteReader, unlessDamage } from "../codec/bytes.js";
import { MISMATCH, readIndex, readPage, readTotals, TRAILER_BYTES } from "./index.js";
import { lastUpTo } from "./points.js";
import { DAMAGED } from "./records.js";
import { MAX_READ_AHEAD } from "./source.js";
import { MAX_FRAMES_MISSING, OLD_TAIL, Walker } from "./walker.js";
/** @import { Measure, SeekPoint } from "./points.js" */
/** @import { OpenFile } from "./walker.js" */

const MIN_POINT_SPACING = 4096; // bytes, so that a file of tiny key frames takes little memory
const PAGES_KEPT = 128;

export class Contents {
  /** The key frames of the pages that have been read. @type {Map<SeekPoint, SeekPoint[]>} */
  #pages = new Map();

  /**
   * @param {OpenFile} file
   * @param {{points: SeekPoint[], end: SeekPoint}} contents `end` has the number of frames, and the last one's time.
   * @param {boolean} paged Whether the points are those of pages.
   */
  constructor(file, { points, end }, paged) {
    this.file = file;
    this.points = points;
    this.end = end;
    this.paged = paged;
  }

  /**
   * From the index, or else by reading the file through.
   * @param {OpenFile} file @param {(share: number) => void} onProgress
   */
  static async open(file, onProgress) {
    // An index that ends an unfinished recording may be left over from an older file.
    const index = file.header.finished ? await readIndex(file).catch(unlessDamage) : undefined;
    return new Contents(file, index ?? await scan(file, onProgress), !!index && file.header.version > 1);
  }

  /**
   * The last point that is not past a value, and the one after it.
   * @param {Measure} by @param {number} value @returns {Promise<SeekPoint[]>}
   */
  async find(by, value) {
    const { points, end } = this, row = Math.max(0, lastUpTo(points, by, value));
    if (!this.paged) return [points[row], points[row + 1] ?? end];
    try {
      const keys = await this.#keysOf(row), key = Math.max(0, lastUpTo(keys, by, value));
      return [keys[key], keys[key + 1] ?? (points[row + 1] ? (await this.#keysOf(row + 1))[0] : end)];
    } catch (error) {
      unlessDamage(error);
      this.points = (await scan(this.file, () => {})).points;
      this.paged = false;
      return this.find(by, value);
    }
  }

  /** @param {number} row */
  async #keysOf(row) {
    const page = this.points[row];
    const keys = this.#pages.get(page) ?? await readPage(this.file, page, this.points[row + 1] ?? this.end);
    if (this.#pages.size === PAGES_KEPT) this.#pages.clear();
    this.#pages.set(page, keys);
    return keys;
  }
}

/** @param {OpenFile} file @param {(share: number) => void} onProgress */
async function scan(file, onProgress) {
  const { source, header, onLoss } = file, points = [{ number: 0, ticks: 0, offset: header.end }];
  const walker = new Walker(file, points[0], source.size), end = { number: 0, ticks: 0, offset: source.size };
  for (let record, looked = -Infinity; (record = await walker.next(MAX_READ_AHEAD));) {
    const { number, ticks, offset } = record;
    if (!end.number) points[0].ticks = ticks;
    if (!record.distance && offset >= points[points.length - 1].offset + MIN_POINT_SPACING) {
      points.push({ number, ticks, offset });
    }
    end.number = number + 1, end.ticks = ticks;
    // Looking ahead takes longer than reading a small record does.
    if (offset > looked + MAX_READ_AHEAD / 16) source.expect(looked = offset, MAX_READ_AHEAD);
    onProgress(offset / source.size);
  }
  if (walker.index) {
    const { number, offset } = readTotals(new ByteReader(walker.index.body));
    const tellsOfMore = number > end.number && number <= walker.offset + MAX_FRAMES_MISSING;
    if (!header.finished && offset !== walker.index.offset) onLoss(end.number, Infinity, OLD_TAIL);
    else if (tellsOfMore) onLoss(end.number, end.number = number, DAMAGED);
    else if (number !== end.number || offset !== walker.index.offset) onLoss(0, 0, MISMATCH);
    if (source.size > walker.offset + TRAILER_BYTES) onLoss(0, 0, "other data follows the end of the video");
  } else if (!walker.stopped) {
    onLoss(end.number, Infinity, walker.foreign ?? "the file is damaged or cut short");
  }
  return { points, end };
}
