// A plane of pixels, and what is known of each of its 4x4 cells.

/** Bits in `leaves`, above the leaf's scale. A cell that no leaf covers has 0. */
export const LEAF = 4, INTRA = 8, CODED = 16;
/** Bits in `edges`. */
export const LEFT_EDGE = 1, TOP_EDGE = 2;

export class Plane {
  /** @param {number} width @param {number} height */
  constructor(width, height) {
    this.width = width;
    this.height = height;
    this.columns = width >> 2;
    this.pixels = new Uint8ClampedArray(width * height);
    this.view = new DataView(this.pixels.buffer);
    this.leaves = new Uint8Array((width * height) >> 4);
    this.edges = new Uint8Array(this.leaves.length);
    this.modes = new Uint8Array(this.leaves.length);
  }

  clearCells() {
    for (const map of [this.leaves, this.edges, this.modes]) map.fill(0);
  }

  /** @param {number} x @param {number} y */
  cellAt(x, y) {
    return (y >> 2) * this.columns + (x >> 2);
  }

  /** @param {Uint8Array} map @param {number} x @param {number} y @param {number} scale @param {number} value */
  fillCells(map, x, y, scale, value) {
    for (let count = 1 << scale, j = 0, at = this.cellAt(x, y); j < count; j++, at += this.columns) {
      for (let i = 0; i < count; i++) map[at + i] = value;
    }
  }

  /** For deblocking. @param {number} x @param {number} y @param {number} scale */
  markSides(x, y, scale) {
    const { edges, columns } = this, at = this.cellAt(x, y), count = 1 << scale;
    const right = x + 4 * count < this.width, below = y + 4 * count < this.height;
    for (let i = 0; i < count; i++) {
      if (x) edges[at + i * columns] |= LEFT_EDGE;
      if (y) edges[at + i] |= TOP_EDGE;
      if (right) edges[at + i * columns + count] |= LEFT_EDGE;
      if (below) edges[at + count * columns + i] |= TOP_EDGE;
    }
  }
}
