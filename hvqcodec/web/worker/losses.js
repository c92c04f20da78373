// All the damage that has been found in a file, as one sentence.

const RUNS_NAMED = 5, REASONS_NAMED = 3;

export class Losses {
  /** The first frame and the end of each, in order. @type {number[][]} */
  #runs = [];
  /** @type {Set<string>} */
  #reasons = new Set();
  #others = false;

  /**
   * `end` is Infinity if nothing says how many are lost.
   * @param {number} first @param {number} end @param {string} reason
   */
  add(first, end, reason) {
    if (this.#reasons.size < REASONS_NAMED) this.#reasons.add(reason);
    if (first >= end) return this;
    const touches = (/** @type {number[]} */ run) => run[0] <= end && first <= run[1];
    const edges = [first, end, ...this.#runs.filter(touches).flat()];
    const runs = [...this.#runs.filter((run) => !touches(run)), [Math.min(...edges), Math.max(...edges)]];
    this.#others ||= runs.length > RUNS_NAMED;
    this.#runs = runs.sort((a, b) => a[0] - b[0]).slice(0, RUNS_NAMED);
    return this;
  }

  toString() {
    const reasons = [...this.#reasons].join("; ");
    if (!this.#runs.length) return reasons;
    const [first, end] = this.#runs[0];
    if (end === Infinity) return `${reasons}; any frames from ${first} on are lost`;
    const named = [...this.#runs.map(nameOf), ...this.#others ? ["others"] : []];
    if (named.length === 1 && end === first + 1) return `${reasons}; frame ${first} is lost`;
    return `${reasons}; frames ${new Intl.ListFormat("en-GB").format(named)} are lost`;
  }
}

/** @param {number[]} run */
function nameOf([first, end]) {
  return end === Infinity ? `any from ${first} on` : end > first + 1 ? `${first} to ${end - 1}` : String(first);
}
