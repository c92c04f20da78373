// Fetching. If a server has no ranges, they are cut from one copy of the whole file.

import { dataUrl } from "../assets.js";
import { joined } from "../codec/bytes.js";

const PATIENCE_SECONDS = 20;

/** The server has no such file, or has it no more. */
export class NotFound extends Error {}

/** One of the Python package's own. @param {string} name */
export async function dataFile(name) {
  const response = await patientFetch(dataUrl(name), {}, Infinity).catch(() => null);
  if (response?.status !== 200) throw new Error(`the player cannot fetch its file data/${name}`);
  return new Uint8Array(await response.body.arrayBuffer());
}

/** As it is now. @param {string} url */
export async function wholeFile(url) {
  return bodyOf(await patientFetch(url, { cache: "no-store" }, Infinity));
}

export class Download {
  /** Whether a writer had it open when its size was taken. */
  growing = false;
  #requests = new AbortController();

  /** @param {string | Blob} origin The URL, or the whole file. */
  constructor(origin) {
    this.origin = origin;
    /** It is known after the first range, and changes only by `refresh`. */
    this.size = origin instanceof Blob ? origin.size : Infinity;
  }

  /** Take the size anew. */
  async refresh() {
    if (typeof this.origin === "string") await this.#request(this.origin, 0, 1, true);
  }

  /** Make the ranges that are on their way fail. */
  abort() {
    this.#requests.abort();
    this.#requests = new AbortController();
  }

  /** All those bytes, as far as the file goes. @param {number} start @param {number} end */
  async range(start, end) {
    const chunks = [];
    while (start < Math.min(end, this.size)) {
      const chunk = this.origin instanceof Blob
        ? new Uint8Array(await this.origin.slice(start, end).arrayBuffer())
        : await this.#request(this.origin, start, Math.min(end, this.size));
      if (!chunk) continue;
      if (!chunk.length && this.size) throw new Error("the file has become shorter since it was opened");
      chunks.push(chunk);
      start += chunk.length;
    }
    return joined(chunks);
  }

  /**
   * At least the start of the range, or else nothing, once the whole file is here.
   * @param {string} url @param {number} start @param {number} end
   */
  async #request(url, start, end, measuring = this.size === Infinity) {
    /** @type {RequestInit} */
    const options = { cache: "no-store", signal: this.#requests.signal }; // a recording grows
    let response = await patientFetch(
      url,
      { ...options, headers: { Range: `bytes=${start}-${end - 1}` } },
      end - start,
    );
    const [, first, size] = /^bytes (\d+)-\d+\/(\d{1,15})$/.exec(response.range ?? "") ?? [];
    if (response.status === 206 && Number(first) === start) {
      if (measuring) this.size = Number(size), this.growing = response.growing;
      return new Uint8Array(await response.body.slice(0, end - start).arrayBuffer());
    }
    // An empty file has no ranges, and another site's server may keep from the page which range it has sent.
    if (response.status === 206 || response.status === 416) response = await patientFetch(url, options, Infinity);
    const whole = bodyOf(response);
    if (measuring) this.size = whole.size, this.growing = response.growing;
    if (this.growing) return new Uint8Array(await whole.slice(start, end).arrayBuffer());
    this.origin = whole;
  }
}

/** @param {{status: number, body: Blob}} response */
function bodyOf({ status, body }) {
  if (status === 200) return body;
  throw new (status === 404 ? NotFound : Error)(`the file cannot be fetched: the server answers ${status}`);
}

/**
 * It gives up on a server that falls silent, and takes little more than is `wanted` of anything but a whole file.
 * @param {string} url @param {RequestInit} options @param {number} wanted
 */
async function patientFetch(url, options, wanted) {
  const abort = new AbortController(), wait = () => setTimeout(() => abort.abort(), 1000 * PATIENCE_SECONDS);
  const cancel = () => abort.abort();
  let timer = wait();
  options.signal?.addEventListener("abort", cancel); // AbortSignal.any would need Safari 17.4
  if (options.signal?.aborted) cancel();
  try {
    const response = await fetch(url, { ...options, signal: abort.signal }), { status, headers } = response;
    let left = status === 200 ? Infinity : status === 206 ? wanted : 0;
    const watched = new TransformStream({
      transform(chunk, stream) {
        clearTimeout(timer);
        timer = wait();
        stream.enqueue(chunk);
        if ((left -= chunk.length) < 0) stream.terminate();
      },
    });
    const body = await new Response(response.body?.pipeThrough(watched)).blob();
    return { status, range: headers.get("Content-Range"), growing: headers.has("HVQ-Growing"), body };
  } catch (cause) {
    const silent = `the server sent nothing for ${PATIENCE_SECONDS} seconds`;
    const timedOut = abort.signal.aborted && !options.signal?.aborted;
    const reason = timedOut ? silent : "the connection failed, or this page is not allowed to read it";
    throw new Error(`the file cannot be fetched: ${reason}`, { cause });
  } finally {
    clearTimeout(timer);
    options.signal?.removeEventListener("abort", cancel);
  }
}
