// A lossless strip's samples in the order that they are coded: docs/lossless.md, "Strips".

export const TILE = 16;
/** Around the samples, so that every neighbour has a place. */
export const LINES_BEFORE = 4, LINES_AFTER = 2, ROWS_BEFORE = 2, ROWS_AFTER = 1;

/** @typedef {{lines: number, rows: number, planes: number, tilesDown: number, tiles: number}} Shape */
/** @typedef {Uint8Array | Uint16Array} Samples */

/** Its planes, each line by line. */
export class Strip {
  /** @param {Shape} shape @param {Uint16Array} [palette] That of a 16-bit strip, whose one plane has ranks in it. */
  constructor(shape, palette) {
    this.shape = shape;
    this.palette = palette;
    this.pitch = ROWS_BEFORE + TILE * shape.tilesDown + ROWS_AFTER;
    const size = (LINES_BEFORE + shape.lines + LINES_AFTER) * this.pitch;
    this.planes = Array.from({ length: shape.planes }, () => palette ? new Uint16Array(size) : new Uint8Array(size));
  }

  /** @param {number} line */
  startOf(line) {
    return (LINES_BEFORE + line) * this.pitch + ROWS_BEFORE;
  }

  /** Put one plane into an image, row by row. @param {number} plane @param {Samples} pixels */
  unshear(plane, pixels) {
    const { lines, rows } = this.shape, { pitch } = this, samples = this.planes[plane];
    for (let row = 0; row < rows; row++) {
      const first = 2 * row % lines, start = row * lines, wrap = start + lines - first;
      for (let to = start, from = this.startOf(first) + row; to < wrap; to++, from += pitch) pixels[to] = samples[from];
      for (let to = wrap, from = this.startOf(0) + row; to < start + lines; to++, from += pitch) {
        pixels[to] = samples[from];
      }
    }
  }
}
