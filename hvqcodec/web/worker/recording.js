// A recording's segments as one video. It answers as a Renderer does, and has one of those for each segment in use.

import { FormatError } from "../codec/bytes.js";
import { NotFound } from "../file/download.js";
import { idOf, Listing } from "../file/listing.js";
import { FileSource } from "../file/source.js";
import { Renderer } from "./renderer.js";
/** @import { Segment } from "../file/listing.js" */
/** @import { FrameRequest, RenderedFrame, Status, VideoInfo } from "./renderer.js" */
/** @import { SoundBatch, SoundFeed } from "./sound.js" */

// The one on show, and those that the sound and the next pictures come from.
const SEGMENTS_KEPT = 4, OPEN_AHEAD_SECONDS = 1;
// A long list costs more to fetch, so it is fetched less often.
const REFRESH_MS = 2000, REFRESH_MS_PER_SEGMENT = 1;
// Each segment stands alone, so it repeats some of the sound of the one before. This allows for rounding.
const SAME_PACKET_SECONDS = 0.001;

export class Recording {
  /** By id, the last used last. @type {Map<string, Promise<Renderer>>} */
  #renderers = new Map();
  /** The one that the latest picture was asked of. @type {Renderer | undefined} */
  #current;
  #stopWaiting = () => {};

  /** @param {Listing} listing @param {(status: Status) => void} tell */
  constructor(listing, tell) {
    this.listing = listing;
    this.tell = tell;
  }

  /** @param {string} url @param {(status: Status) => void} tell */
  static async open(url, tell) {
    const listing = new Listing(url);
    await listing.refresh();
    if (!listing.segments.length && !listing.live) throw new FormatError("the recording has no frames");
    return new Recording(listing, tell);
  }

  /** @returns {VideoInfo} */
  get info() {
    const { segments, end, live } = this.listing, { width = 0, height = 0, growing = false } = segments.at(-1) ?? {};
    const gaps = segments.filter(({ follows }, i) => i && !follows).map(({ time }) => time);
    const recording = { start: (segments[0] ?? end).time, gaps, live: !!live };
    return { width, height, aspect: 1, count: end.number, duration: end.time, growing: growing || !!live, recording };
  }

  get refreshMs() {
    return REFRESH_MS + REFRESH_MS_PER_SEGMENT * this.listing.segments.length;
  }

  refresh() {
    return this.listing.refresh();
  }

  /** A segment that is being opened goes on, or dragging the bar would start it again and again. */
  interrupt() {
    this.#stopWaiting();
    this.#current?.interrupt();
  }

  /**
   * @param {FrameRequest} request @param {() => Promise<boolean>} isGivenUp
   * @returns {Promise<RenderedFrame | undefined>}
   */
  async render(request, isGivenUp) {
    const { listing } = this, { number = 0, direction, date } = request;
    const time = date === undefined ? request.time : listing.locate(date, request.time)?.time;
    let segment = listing.at("time", Math.max(time ?? 0, listing.at("number", number)?.time ?? 0));
    if (number < (segment?.number ?? Infinity) && direction <= 0) {
      if (direction) return;
      throw new Error(`the recording does not keep frame ${number}`);
    }
    for (; segment && !await isGivenUp(); segment = listing.beside(segment, direction)) {
      const within = direction < 0 ? Math.min(number - segment.number, segment.frames - 1) : number - segment.number;
      const part = { ...request, number: Math.max(0, within), time: time && Math.max(0, time - segment.time) };
      try {
        const rendered = await this.#renderIn(segment, part, isGivenUp);
        if (rendered || !direction) return rendered;
      } catch (error) {
        if (!direction || !isLost(error)) throw error;
      }
    }
  }

  /** @param {Segment} segment @param {FrameRequest} request @param {() => Promise<boolean>} isGivenUp */
  async #renderIn(segment, request, isGivenUp) {
    /** @type {Renderer} */
    const renderer = await new Promise((resolve, reject) => {
      this.#stopWaiting = reject;
      this.#rendererOf(segment).then(resolve, reject);
    });
    this.#current = renderer;
    const rendered = await renderer.render(request, isGivenUp, segment.frames), next = this.listing.beside(segment, 1);
    if (!rendered) return;
    if (next && request.speed && rendered.time + OPEN_AHEAD_SECONDS * request.speed > segment.duration) {
      this.#rendererOf(next).catch(() => {}); // it fails again when it is needed
    }
    const number = segment.number + rendered.number, time = segment.time + Math.min(rendered.time, segment.duration);
    return { ...rendered, number, time, date: segment.start + rendered.time, track: renderer.info.track };
  }

  /** It goes on through the segments whose sound has that format. @param {number} time @param {string} format */
  soundFrom(time, format) {
    const { listing } = this;
    let segment = listing.at("time", time), last = -Infinity;
    /** @type {SoundFeed | undefined} */
    let feed;
    /** @returns {Promise<SoundBatch>} */
    const read = async () => {
      const current = segment && listing.at("number", segment.number); // it may have grown, or gone
      const renderer = current && await this.#rendererOf(current).catch(unlessLost);
      if (!current || (renderer && renderer.info.track?.format !== format)) return { packets: [], reached: Infinity };
      if (feed?.video !== renderer?.video) feed = renderer?.soundFrom(Math.max(time, last) - current.time);
      const { packets = [], reached = Infinity } = await feed?.read().catch(unlessLost) ?? {};
      const fresh = packets.map((packet) => ({ ...packet, time: current.time + packet.time }))
        .filter((packet) => packet.time > last + SAME_PACKET_SECONDS);
      last = fresh.at(-1)?.time ?? last;
      if (reached === Infinity) segment = listing.beside(current, 1) ?? current;
      return { packets: fresh, reached: current.time + Math.min(reached, current.duration) };
    };
    return { read };
  }

  /** With all the frames that are listed. @param {Segment} segment */
  async #rendererOf(segment) {
    const renderers = this.#renderers, id = idOf(segment), opening = renderers.get(id) ?? this.#open(segment);
    renderers.delete(id);
    renderers.set(id, opening);
    for (const old of [...renderers.keys()].slice(0, -SEGMENTS_KEPT)) renderers.delete(old);
    const renderer = await opening;
    if (!segment.growing || renderer.info.count < segment.frames) await renderer.refresh();
    return renderer;
  }

  /** @param {Segment} segment */
  async #open(segment) {
    const { url } = segment;
    /** Frames are named by their numbers in that file. @param {Status} status */
    const tell = (status) => this.tell(status.notice ? { notice: `in ${url}, ${status.notice}` } : status);
    try {
      return await Renderer.open(await FileSource.open(new URL(url, this.listing.url).href), tell);
    } catch (error) {
      if (error instanceof FormatError) tell({ notice: error.message });
      if (!isLost(error)) this.#renderers.delete(idOf(segment)); // so that it is tried again
      throw error;
    }
  }
}

/** Whether a segment is deleted or unreadable, so that playing goes on with the next. @param {unknown} error */
function isLost(error) {
  return error instanceof NotFound || error instanceof FormatError;
}

/** @param {unknown} error @returns {undefined} */
function unlessLost(error) {
  if (!isLost(error)) throw error;
}
