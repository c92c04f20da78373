// Reading through a file that has no index, to find what its index would say.

import { ByteReader } from "../codec/bytes.js";
import { MISMATCH, readTotals, TRAILER_BYTES } from "./index.js";
import { DAMAGED } from "./records.js";
import { MAX_READ_AHEAD } from "./source.js";
import { MAX_FRAMES_MISSING, OLD_TAIL, Walker } from "./walker.js";
/** @import { OpenFile } from "./walker.js" */

const MIN_POINT_SPACING = 4096; // bytes, so that a file of tiny key frames takes little memory

export class Scan {
  #last = { number: 0, ticks: 0 };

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
    const { points, walker, file: { source } } = this, last = this.#last;
    walker.end = source.size;
    for (let record, looked = -Infinity; (record = await walker.next(MAX_READ_AHEAD));) {
      const { number, ticks, offset } = record;
      if (!last.number) points[0].ticks = ticks;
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
    return { points: [...points], end: { ...last, offset: growing ? walker.offset : source.size }, growing };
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
