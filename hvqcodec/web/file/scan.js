// Finding what its index would say, in a file that has none.

import { ByteReader } from "../codec/bytes.js";
import { MISMATCH, readTotals, TRAILER_BYTES } from "./index.js";
import { lastUpTo } from "./points.js";
import { DAMAGED } from "./records.js";
import { MAX_READ_AHEAD } from "./source.js";
import { MAX_FRAMES_MISSING, OLD_TAIL, silentWalker, Walker } from "./walker.js";
/** @import { Measure, SeekPoint } from "./points.js" */
/** @import { OpenFile } from "./walker.js" */

const MIN_POINT_SPACING = 4096; // bytes, so that a file of tiny key frames takes little memory
// A growing file may be hours long, and is mostly wanted near its end. So more bytes than these are jumped over.
const MAX_WALK_BYTES = 2 ** 21;

export class Scan {
  #last = { number: 0, ticks: 0 };
  /** For a point whose bytes were jumped over, how far they may hold more key frames. @type {Map<SeekPoint, number>} */
  #unread = new Map();

  /** @param {OpenFile} file */
  constructor(file) {
    this.file = file;
    this.points = [{ number: 0, ticks: 0, offset: file.header.end }];
    this.walker = new Walker(file, this.points[0], 0);
  }

  /**
   * As far as the file goes now. If it is `growing`, this can be done again.
   * @param {(share: number) => void} onProgress
   */
  async readOn(onProgress = () => {}) {
    const { points, file: { source } } = this, last = this.#last;
    if (source.growing && !this.walker.due && source.size > MAX_WALK_BYTES) await this.#jumpToLastKey();
    const { walker } = this;
    walker.end = source.size;
    for (let record, looked = -Infinity; (record = await walker.next(MAX_READ_AHEAD));) {
      const { number, ticks, offset } = record;
      if (points.length === 1 && !last.number) points[0].ticks = ticks;
      if (!record.distance && offset >= points[points.length - 1].offset + MIN_POINT_SPACING) {
        points.push({ number, ticks, offset });
      }
      last.number = number + 1, last.ticks = ticks;
      // Looking ahead takes longer than reading a small record does.
      if (offset > looked + MAX_READ_AHEAD / 16) source.expect(looked = offset, MAX_READ_AHEAD);
      onProgress(offset / source.size);
    }
    const { growing } = source;
    if (!growing) this.#checkEnd();
    return { points, end: { ...last, offset: growing ? walker.offset : source.size }, growing };
  }

  /** Add points until one is near a value, by bisection. @param {Measure} by @param {number} value */
  async narrow(by, value) {
    for (const { points } = this;;) {
      const point = points[Math.max(0, lastUpTo(points, by, value))], end = this.#unread.get(point) ?? 0;
      if (end - point.offset <= MAX_WALK_BYTES) return;
      const middle = Math.floor((point.offset + end) / 2), key = await this.#keyWithin(middle, end);
      if (this.#unread.get(point) !== end) continue; // the sound and the pictures may search at once
      this.#unread.set(point, middle + 1);
      const row = points.indexOf(point) + 1;
      if (!key || key.number <= point.number || key.number >= points[row].number) continue;
      points.splice(row, 0, key);
      this.#unread.set(key, end);
    }
  }

  async #jumpToLastKey() {
    const { file, points: [first] } = this, { ticks } = await silentWalker(file).next(0) ?? first;
    for (let end = file.source.size, start; (start = end - MAX_WALK_BYTES / 2) > first.offset; end = start + 1) {
      const key = await this.#keyWithin(start, end);
      if (!key?.number) continue;
      first.ticks = ticks;
      this.points.push(key);
      this.#unread.set(first, start + 1);
      this.walker = new Walker(file, key, 0);
      return;
    }
  }

  /** The first that starts between two offsets. @param {number} start @param {number} end */
  async #keyWithin(start, end) {
    const record = await silentWalker(this.file, undefined, start, end).nextKey();
    return record && { number: record.number, ticks: record.ticks, offset: record.offset };
  }

  #checkEnd() {
    const { walker, file: { source, header, onLoss } } = this, last = this.#last;
    if (walker.index) {
      const { number, offset } = readTotals(new ByteReader(walker.index.body));
      const tellsOfMore = number > last.number && number <= walker.offset + MAX_FRAMES_MISSING;
      if (!header.finished && offset !== walker.index.offset) onLoss(last.number, Infinity, OLD_TAIL);
      else if (tellsOfMore) onLoss(last.number, last.number = number, DAMAGED);
      else if (number !== last.number || offset !== walker.index.offset) onLoss(0, 0, MISMATCH);
      if (source.size > walker.offset + TRAILER_BYTES) onLoss(0, 0, "other data follows the end of the video");
    } else if (!walker.stopped) {
      onLoss(last.number, Infinity, walker.foreign ?? "the file is damaged or cut short");
    }
  }
}
