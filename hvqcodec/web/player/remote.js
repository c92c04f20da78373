// The page's end of the worker.

import { startWorker } from "../assets.js";
/** @import { VideoInfo, Status, RenderedFrame, FrameRequest } from "../worker/renderer.js" */
/** @import { LiveFrame } from "../worker/live.js" */
/** @import { SoundBatch } from "../worker/sound.js" */

const PATIENCE_SECONDS = 20;

/** @param {string} url */
function absolute(url) {
  try {
    return new URL(url, document.baseURI);
  } catch {
    throw new Error("the file cannot be fetched: src is not a URL");
  }
}

export class Remote {
  /** By the request's id. @type {Map<number, {resolve: (answer: any) => void, reject: (error: Error) => void}>} */
  #waiting = new Map();
  #lastId = 0;
  /** Why no more answers will come. @type {Error | undefined} */
  #end;
  /** @type {Worker | undefined} */
  #worker;

  /** @param {string} url @param {(status: Status) => void} onStatus @returns {Promise<VideoInfo>} */
  async open(url, onStatus) {
    const { href, protocol } = absolute(url);
    const worker = this.#worker = startWorker();
    const giveUp = () => this.close(new Error("the decoder cannot run: a part of the player is missing or blocked"));
    const timer = setTimeout(giveUp, 1000 * PATIENCE_SECONDS);
    worker.onerror = giveUp;
    worker.onmessage = ({ data }) => {
      clearTimeout(timer);
      if (this.#end) return;
      if (data.status) onStatus(data.status);
      if ("error" in data) this.#waiting.get(data.id)?.reject(new Error(data.error));
      else this.#waiting.get(data.id)?.resolve(data.answer);
      this.#waiting.delete(data.id);
    };
    // In a page at a file:// address, a worker may not open the page's blob URLs.
    const file = protocol === "blob:" ? await fetch(href).then((response) => response.blob(), () => href) : href;
    return await this.#ask({ file }, []);
  }

  /**
   * Nothing if there is no such frame, or if a later request has overtaken this one.
   * @param {FrameRequest} request @returns {Promise<RenderedFrame | undefined>}
   */
  render(request) {
    return this.#ask(request, request.spare ? [request.spare] : []);
  }

  /** Open a new connection to a recording's live stream, or just close the last. @param {boolean} connect */
  connect(connect) {
    return this.#ask({ connect }, []);
  }

  /**
   * It fails when the connection does, and gives nothing if a new one is needed.
   * @param {Partial<FrameRequest>} live @returns {Promise<LiveFrame | undefined>}
   */
  renderLive(live) {
    return this.#ask({ live }, live.spare ? [live.spare] : []);
  }

  /**
   * From the live stream, while that is connected. Without a time, it follows on from the last batch.
   * @param {number | undefined} from @param {string} format @returns {Promise<SoundBatch | undefined>}
   */
  readSound(from, format) {
    return this.#ask({ soundFrom: from, format }, []);
  }

  /** @param {Error} reason */
  close(reason) {
    this.#end = reason;
    this.#worker?.terminate();
    for (const { reject } of this.#waiting.values()) reject(reason);
    this.#waiting.clear();
  }

  /** @param {object} request @param {Transferable[]} transfer */
  #ask(request, transfer) {
    return new Promise((resolve, reject) => {
      if (this.#end) return reject(this.#end);
      this.#worker?.postMessage({ id: ++this.#lastId, request }, transfer);
      this.#waiting.set(this.#lastId, { resolve, reject });
    });
  }
}
