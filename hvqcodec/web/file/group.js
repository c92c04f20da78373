// The records from one place in a file up to the next. They are read only as far as they are asked for.

import { MISMATCH } from "./index.js";
import { lastUpTo } from "./places.js";
import { DAMAGED, TICKS_PER_SECOND } from "./records.js";
import { Walker } from "./walker.js";
/** @import { Measure, Place } from "./places.js" */
/** @import { FrameRecord, OpenFile } from "./walker.js" */

const MOST_RECORDS = 2 ** 20;

export class Group {
  /** The intact ones, in order. @type {FrameRecord[]} */
  #records = [];
  #ended = false;

  /** @param {OpenFile} file @param {Place} place @param {Place} next */
  constructor(file, place, next) {
    this.file = file;
    this.place = place;
    this.next = next;
    this.walker = new Walker(file, place, next.offset);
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
      const reached = this.#records.at(-1)?.ticks ?? Math.min(ticks, this.place.ticks);
      if (reached > ticks) break;
      await this.#advance((ticks - reached) / TICKS_PER_SECOND * this.file.header.fps + 2);
    }
    return (this.#lastUpTo("ticks", ticks) ?? this.place).number;
  }

  /** @param {Measure} by @param {number} value @returns {FrameRecord | undefined} */
  #lastUpTo(by, value) {
    return this.#records[lastUpTo(this.#records, by, value)];
  }

  /** Read one record, and fetch the bytes for about this many. @param {number} frames */
  async #advance(frames) {
    const { place, next, walker } = this, meanBytes = (next.offset - place.offset) / (next.number - place.number);
    if (this.#records.length === MOST_RECORDS) {
      throw new Error(`this player cannot go more than ${MOST_RECORDS} frames past a key frame`);
    }
    const { due } = walker, { onLoss } = this.file, record = await walker.next(frames * meanBytes);
    if (record && record.number < next.number) this.#records.push(record);
    else if (due < next.number) onLoss(due, next.number, DAMAGED);
    this.#ended = !record || walker.due >= next.number;
    // Only an index that was made for another file, or to mislead, can fail these.
    if (record?.number === place.number && record.ticks !== place.ticks) onLoss(0, 0, MISMATCH);
    if (record && this.#ended && (record.number >= next.number || await walker.next(0))) onLoss(0, 0, MISMATCH);
  }
}
