// The two ways to count frames: as they are stored, and as they are shown. docs/format.md, "Hidden frames".

import { lastUpTo } from "./points.js";

/** In place of the number that a frame is shown under. */
export const HIDDEN = -1;

export class Numbering {
  /** Of hidden frames. @type {{first: number, end: number, shownBefore: number}[]} */
  #runs = [];

  /** In rising order. @param {number} first @param {number} count */
  hide(first, count) {
    const last = this.#runs.at(-1);
    if (last?.end === first) last.end += count;
    else this.#runs.push({ first, end: first + count, shownBefore: this.shownBefore(first) });
  }

  /** How many frames are shown before that one. @param {number} stored */
  shownBefore(stored) {
    const run = this.#runs[lastUpTo(this.#runs, "first", stored)];
    return run ? run.shownBefore + Math.max(0, stored - run.end) : stored;
  }

  /** Or HIDDEN. @param {number} stored */
  shown(stored) {
    const before = this.shownBefore(stored);
    return this.shownBefore(stored + 1) > before ? before : HIDDEN;
  }

  /** @param {number} shown */
  stored(shown) {
    const run = this.#runs[lastUpTo(this.#runs, "shownBefore", shown)];
    return run ? run.end + (shown - run.shownBefore) : shown;
  }
}
