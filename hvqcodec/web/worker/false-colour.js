// Showing 16-bit samples, by the rules and with the colours of hvqcodec/false_colour.py.

/** The samples that get the first colour and the last. @typedef {[number, number]} Levels */

const STOPS = [[40, 20, 110], [110, 30, 140], [180, 50, 120], [230, 95, 70], [250, 165, 40], [250, 245, 170]];
const BLACK = 255 << 24, SATURATED = 65535, QUANTILES = [0.01, 0.99], MAX_SAMPLED = 1 << 16;
// Of the way to each frame's own levels, and of their span. Further off than that, the scene has changed.
const ADAPTATION = 0.1, MAX_LAG = 0.5;

const COLOURS = Int32Array.from({ length: 256 }, (_, shade) => {
  const place = shade * (STOPS.length - 1) / 255, from = STOPS[Math.floor(place)], to = STOPS[Math.ceil(place)];
  return from.reduce((rgba, level, i) => rgba | (Math.round(level + (to[i] - level) * (place % 1)) << (8 * i)), BLACK);
});
/** By sample. Storing a shade limits it, and rounds halves to even as NumPy does. */
const counts = new Int32Array(SATURATED + 1), shades = new Uint8ClampedArray(SATURATED + 1);

/**
 * The levels for a frame. There are none until one has readings.
 * @param {ArrayLike<number>} samples @param {number} width @param {Levels} [before] Those of the frame before.
 * @returns {Levels | undefined}
 */
export function followLevels(samples, width, before) {
  const step = Math.floor(Math.sqrt(samples.length / MAX_SAMPLED)) + 1;
  const own = ownLevels(samples, width, step) ?? ownLevels(samples, width, 1);
  if (!own || !before) return own ?? before;
  const [low, high] = before;
  if (Math.max(Math.abs(own[0] - low), Math.abs(own[1] - high)) > MAX_LAG * (own[1] - own[0])) return own;
  return [low + ADAPTATION * (own[0] - low), high + ADAPTATION * (own[1] - high)];
}

/**
 * Of the readings, which are neither 0 nor saturated, in every `step`th row and column.
 * @param {ArrayLike<number>} samples @param {number} width @param {number} step @returns {Levels | undefined}
 */
function ownLevels(samples, width, step) {
  const last = countSamples(samples, width, step) - counts[0] - counts[SATURATED] - 1;
  if (last < 0) return;
  const [low, high] = QUANTILES.map((quantile) => {
    const place = last * quantile, below = readingAt(Math.floor(place));
    return below + (readingAt(Math.ceil(place)) - below) * (place % 1);
  });
  return low < high ? [low, high] : [readingAt(0), readingAt(last)];
}

/** @param {ArrayLike<number>} samples @param {number} width @param {number} step */
function countSamples(samples, width, step) {
  let total = 0;
  counts.fill(0);
  for (let start = 0; start < samples.length; start += step * width) {
    for (let at = start; at < start + width; at += step, total++) counts[samples[at]]++;
  }
  return total;
}

/** Among those that have been counted, in rising order. @param {number} place */
function readingAt(place) {
  let sample = 1;
  while ((place -= counts[sample]) >= 0) sample++;
  return sample;
}

/** @param {ArrayLike<number>} samples @param {Int32Array} image @param {Levels} [levels] */
export function paintFalseColour(samples, image, [low, high] = [0, SATURATED]) {
  if (high - low < 1) low = high - 1;
  const gain = 255 / (high - low), end = Math.ceil(high);
  shades.fill(0).fill(255, end);
  for (let sample = Math.ceil(low); sample < end; sample++) shades[sample] = (sample - low) * gain;
  for (let i = 0; i < samples.length; i++) image[i] = samples[i] ? COLOURS[shades[samples[i]]] : BLACK;
}
