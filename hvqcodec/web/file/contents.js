// How many frames a file has, and the points that reading can start from.

import { unlessDamage } from "../codec/bytes.js";
import { readIndex, readPage } from "./index.js";
import { lastUpTo } from "./points.js";
import { Scan } from "./scan.js";
/** @import { Measure, SeekPoint } from "./points.js" */
/** @import { OpenFile } from "./walker.js" */

const PAGES_KEPT = 128;

export class Contents {
  /** The key frames of the pages that have been read. @type {Map<SeekPoint, SeekPoint[]>} */
  #pages = new Map();
  /** @type {Promise<void> | undefined} */
  #refreshing;

  /**
   * @param {OpenFile} file
   * @param {{points: SeekPoint[], end: SeekPoint, growing?: boolean}} contents
   * @param {Scan} [scan] Where they come from, if not from the index.
   */
  constructor(file, { points, end, growing = false }, scan) {
    this.file = file;
    this.points = points;
    /** It has the number of frames, and the last one's time. */
    this.end = end;
    this.growing = growing;
    this.scan = scan;
    /** Whether the points are those of pages. */
    this.paged = !scan && file.header.version > 1;
  }

  /**
   * From the index, or else by reading the file through.
   * @param {OpenFile} file @param {(share: number) => void} onProgress
   */
  static async open(file, onProgress) {
    // An index that ends an unfinished recording may be left over from an older file.
    const index = file.header.finished ? await readIndex(file).catch(unlessDamage) : undefined;
    if (index) return new Contents(file, index);
    const scan = new Scan(file);
    return new Contents(file, await scan.readOn(onProgress), scan);
  }

  /** Take in what a growing file has gained. Frames may be read meanwhile. */
  async refresh() {
    if (this.growing) await (this.#refreshing ??= this.#readOn().finally(() => this.#refreshing = undefined));
  }

  async #readOn() {
    await this.file.source.refresh();
    Object.assign(this, await this.scan?.readOn());
  }

  /** For an endless stream. It gives the offset of the first point that is kept. @param {number} ticks */
  forgetBefore(ticks) {
    const { points } = this;
    // After a jump in time, a reader may still be in the GOP before the last.
    while (points.length > 2 && points[1].ticks <= ticks) points.shift();
    return points[0].offset;
  }

  /**
   * The last point that is not past a value, and the one after it.
   * @param {Measure} by @param {number} value @returns {Promise<SeekPoint[]>}
   */
  async find(by, value) {
    await this.scan?.narrow(by, value);
    // While a file grows, its points may be ahead of its end.
    const { points, end } = this, last = lastUpTo(points, "number", end.number - 1);
    const row = Math.max(0, Math.min(lastUpTo(points, by, value), last));
    if (!this.paged) return [points[row], row < last ? points[row + 1] : end];
    try {
      const keys = await this.#keysOf(row), key = Math.max(0, lastUpTo(keys, by, value));
      return [keys[key], keys[key + 1] ?? (points[row + 1] ? (await this.#keysOf(row + 1))[0] : end)];
    } catch (error) {
      unlessDamage(error);
      this.points = (await new Scan(this.file).readOn()).points;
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
