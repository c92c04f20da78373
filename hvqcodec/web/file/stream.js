// An endless response, as a growing file whose older bytes are forgotten.

import { joined } from "../codec/bytes.js";
import { lastUpTo } from "./points.js";

// Once it has a picture, the server sends something every second. Until then it may be silent for any time.
const PATIENCE_SECONDS = 10, FIRST_PATIENCE_SECONDS = 300;
// Only a silence of hours or an enormous GOP reaches these. A new connection starts small again.
const MAX_CHUNKS = 2 ** 16, MAX_BYTES = 2 ** 28;
const LOST = "the connection is lost";

export class StreamSource {
  size = 0;
  growing = true;
  /** @type {{offset: number, bytes: Uint8Array}[]} */
  #chunks = [];
  #abort = new AbortController();
  #reader;

  /** @param {string} url */
  constructor(url) {
    this.#reader = this.#patiently(fetch(url, { cache: "no-store", signal: this.#abort.signal }), PATIENCE_SECONDS)
      .then(({ status, body }) => {
        if (status === 200 && body) return body.getReader();
        throw new Error(status === 503 ? "the server has too many viewers" : `the server answers ${status}`);
      });
  }

  /** Wait for more. */
  async refresh() {
    const reader = await this.#reader, chunks = this.#chunks;
    const { value } = await this.#patiently(reader.read(), this.size ? PATIENCE_SECONDS : FIRST_PATIENCE_SECONDS);
    if (!value) throw new Error("the recorder has stopped");
    chunks.push({ offset: this.size, bytes: value });
    this.size += value.length;
    if (chunks.length > MAX_CHUNKS || this.size - chunks[0].offset > MAX_BYTES) throw new Error(LOST);
  }

  /** @param {number} offset @param {number} length */
  read(offset, length) {
    const first = lastUpTo(this.#chunks, "offset", offset), end = offset + length;
    if (first < 0) return Promise.reject(new Error("the picture has fallen behind"));
    const parts = this.#chunks.slice(first, lastUpTo(this.#chunks, "offset", end - 1) + 1)
      .map((chunk) => chunk.bytes.subarray(Math.max(0, offset - chunk.offset), end - chunk.offset));
    return Promise.resolve(joined(parts));
  }

  /** @param {number} offset */
  forgetBefore(offset) {
    this.#chunks.splice(0, lastUpTo(this.#chunks, "offset", offset));
  }

  /** Close the connection. */
  interrupt() {
    this.#abort.abort();
  }

  /** All comes unasked. */
  expect() {}

  /** @template T @param {Promise<T>} coming @param {number} seconds */
  async #patiently(coming, seconds) {
    const timer = setTimeout(() => this.interrupt(), 1000 * seconds);
    try {
      return await coming;
    } catch (cause) {
      throw new Error(LOST, { cause });
    } finally {
      clearTimeout(timer);
    }
  }
}
