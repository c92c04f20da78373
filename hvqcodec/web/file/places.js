// Frames' places in a file, and finding one among many.

/** @typedef {{number: number, ticks: number, offset: number}} Place */
/** @typedef {"number" | "ticks"} Measure */

/**
 * The position of the last place that is not past a value, or -1.
 * @param {Place[]} places @param {Measure} by @param {number} value
 */
export function lastUpTo(places, by, value) {
  let low = -1;
  for (let high = places.length; high - low > 1;) {
    const middle = (low + high) >> 1;
    if (places[middle][by] <= value) low = middle;
    else high = middle;
  }
  return low;
}
