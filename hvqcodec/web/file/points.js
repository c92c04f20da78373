// Seek points, which say where a frame is in a file, and finding one among many.

/** @typedef {{number: number, ticks: number, offset: number}} SeekPoint */
/** @typedef {"number" | "ticks"} Measure */

/**
 * The position of the last point that is not past a value, or -1.
 * @template {string} Key
 * @param {Record<Key, number>[]} points @param {Key} by @param {number} value
 */
export function lastUpTo(points, by, value) {
  let low = -1;
  for (let high = points.length; high - low > 1;) {
    const middle = (low + high) >> 1;
    if (points[middle][by] <= value) low = middle;
    else high = middle;
  }
  return low;
}
