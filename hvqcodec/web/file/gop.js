// The records from one point in a file up to the next. They are read only as far as they are asked for.

import { MISMATCH } from "./index.js";
import { lastUpTo } from "./points.js";
import { DAMAGED, TICKS_PER_SECOND } from "./records.js";
import { Walker } from "./walker.js";
/** @import { Measure, SeekPoint } from "./points.js" */
/** @import { FrameRecord, OpenFile } from "./walker.js" */

const MAX_RECORDS = 2 ** 20;

export class Gop {
  /** The intact ones, in order. @type {FrameRecord[]} */
  #records = [];
  #ended = false;

  /** @param {OpenFile} file @param {SeekPoint} point @param {SeekPoint} next */
  constructor(file, point, next) {
    this.file = file;
    this.point = point;
    this.next = next;
    this.walker = new Walker(file, point, next.offset);
  }

  /** When the file has grown, or a nearer point is found. @param {SeekPoint} next */
  endAt(next) {
    this.next = next;
    this.walker.end = next.offset;
    this.#ended = this.walker.due >= next.number;
  }

  /** Nothing for a frame that is lost. @param {number} number */
  async record(number) {
    while (!this.#ended && this.walker.due <= number) await this.#advance(number - this.walker.due + 1);
    return this.known(number);
  }

  /** Among those read so far. @param {number} number */
  known(number) {
    const record = this.#lastUpTo("number", number);
    return record?.number === number ? record : undefined;
  }

  /** The number of the last intact frame that is not after a time, or else the GOP's first. @param {number} ticks */
  async numberAt(ticks) {
    while (!this.#ended) {
      const reached = this.#records.at(-1)?.ticks ?? Math.min(ticks, this.point.ticks);
      if (reached > ticks) break;
      await this.#advance((ticks - reached) / TICKS_PER_SECOND * this.file.header.fps + 2);
    }
    return (this.#lastUpTo("ticks", ticks) ?? this.point).number;
  }

  /** @param {Measure} by @param {number} value @returns {FrameRecord | undefined} */
  #lastUpTo(by, value) {
    return this.#records[lastUpTo(this.#records, by, value)];
  }

  /** Read one record, and fetch the bytes for about this many. @param {number} frames */
  async #advance(frames) {
    const { point, next, walker } = this, meanBytes = (next.offset - point.offset) / (next.number - point.number);
    if (this.#records.length === MAX_RECORDS) {
      throw new Error(`this player cannot go more than ${MAX_RECORDS} frames past a key frame`);
    }
    const { due } = walker, { onLoss } = this.file, record = await walker.next(frames * meanBytes);
    if (record && record.number < next.number) this.#records.push(record);
    else if (due < next.number) onLoss(due, next.number, DAMAGED);
    this.#ended = !record || walker.due >= next.number;
    // Only an index that was made for another file, or to mislead, can fail these.
    if (record?.number === point.number && record.ticks !== point.ticks) onLoss(0, 0, MISMATCH);
    if (record && this.#ended && (record.number >= next.number || await walker.next(0))) onLoss(0, 0, MISMATCH);
  }
}
