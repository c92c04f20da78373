// Reading a file by position, through a cache of blocks.

import { joined } from "../codec/bytes.js";
import { Download } from "./download.js";

const BLOCK = 1 << 14, BLOCKS_KEPT = 4096;
export const MAX_READ_AHEAD = 1 << 22;
const MIN_REFRESH_MS = 200;

/** A file or a live stream. @typedef {Omit<FileSource, "download">} Source */

/** Until it has that many bytes, or will get no more. @param {Source} source @param {number} size */
export async function waitForSize(source, size) {
  while (source.growing && source.size < size) await source.refresh();
}

export class FileSource {
  /** By number, the oldest first. @type {Map<number, Promise<Uint8Array>>} */
  #blocks = new Map();
  /** Those that are still on their way. @type {Set<number>} */
  #coming = new Set();
  #refreshed = -Infinity;

  /** @param {Download} download */
  constructor(download) {
    this.download = download;
  }

  /** @param {string | Blob} origin */
  static async open(origin) {
    const source = new FileSource(new Download(origin));
    await source.read(0, 1);
    return source;
  }

  get size() {
    return this.download.size;
  }

  get growing() {
    return this.download.growing;
  }

  /** See how far a growing file has come. */
  async refresh() {
    const { size } = this;
    await new Promise((resolve) => setTimeout(resolve, this.#refreshed + MIN_REFRESH_MS - performance.now()));
    this.#refreshed = performance.now();
    await this.download.refresh();
    this.#blocks.delete(Math.floor(size / BLOCK)); // it was not full
  }

  /**
   * Fewer bytes come only at the end of the file. If they must be fetched, so are `ahead` more.
   * @param {number} offset @param {number} length
   */
  async read(offset, length, ahead = 0) {
    const end = Math.min(offset + length, this.size), first = Math.floor(offset / BLOCK), coming = [], chunks = [];
    for (let block = first; offset < end && block * BLOCK < end; block++) {
      coming.push(this.#blocks.get(block) ?? this.#fetch(block, end + Math.min(ahead, MAX_READ_AHEAD)));
    }
    for (const [i, block] of coming.entries()) {
      const start = (first + i) * BLOCK;
      chunks.push((await block).subarray(Math.max(0, offset - start), end - start));
    }
    return joined(chunks);
  }

  /** Make the reads that are waiting for a server fail. */
  interrupt() {
    this.download.abort();
    for (const block of this.#coming) this.#blocks.delete(block);
    this.#coming.clear();
  }

  /**
   * Start on the bytes that are soon to be read, unless half of them are on their way.
   * @param {number} offset @param {number} length @returns {void}
   */
  expect(offset, length) {
    length = Math.min(length, MAX_READ_AHEAD);
    for (let block = Math.floor(offset / BLOCK); block * BLOCK < Math.min(offset + length / 2, this.size); block++) {
      if (!this.#blocks.has(block)) return void this.#fetch(block, offset + length);
    }
  }

  /**
   * That block, and in the same request the missing ones that follow, up to `end`.
   * @param {number} first @param {number} end
   */
  #fetch(first, end) {
    let count = 1;
    while ((first + count) * BLOCK < Math.min(end, this.size) && !this.#blocks.has(first + count)) count++;
    const run = this.download.range(first * BLOCK, (first + count) * BLOCK);
    const blocks = Array.from(
      { length: count },
      (_, i) => run.then((bytes) => bytes.subarray(i * BLOCK, (i + 1) * BLOCK)),
    );
    for (const old of this.#blocks.keys()) {
      if (this.#blocks.size <= BLOCKS_KEPT) break;
      this.#blocks.delete(old);
    }
    blocks.forEach((block, i) => {
      this.#blocks.set(first + i, block);
      this.#coming.add(first + i);
      // One that fails is forgotten, so that the next read tries again.
      block.then(
        () => this.#coming.delete(first + i),
        () => this.#blocks.get(first + i) === block && this.#blocks.delete(first + i),
      );
    });
    return blocks[0];
  }
}
