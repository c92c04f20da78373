// Walking through a file's records, and finding the way again: docs/format.md, "After damage".

import { check, CutShort, FormatError, unfold } from "../codec/bytes.js";
import { HEADER_BYTES, NO_SLOT, readPacketHeader, SEQUENCES } from "../codec/packet.js";
import { isHeaderAt, MAGIC } from "./header.js";
import { endsWithTrailer } from "./index.js";
import { DAMAGED, HEAD_BYTES, INDEX, INTER, KEY, MOST_TICKS, parseStart, readBody, readStart } from "./records.js";
import { MOST_AHEAD } from "./source.js";
import { hasWholeRecord } from "./tail.js";
/** @import { Header } from "./header.js" */
/** @import { Place } from "./places.js" */
/** @import { Start } from "./records.js" */
/** @import { Source } from "./source.js" */

export const MOST_FRAMES_MISSING = 2 ** 20;
export const OLD_TAIL = "the recording was never closed, and the end of another file follows it";
const WASTE_ALLOWED = 2 ** 26, SEARCH_BYTES = 2 ** 16;

/**
 * A key frame's `distance` is 0. A `fault` says why its packet, or one that it depends on, does not decode.
 * @typedef {{start: Start, seed: number, checksum: number, fault?: string}} Checks
 * @typedef {Place & ReturnType<typeof readPacketHeader> & Checks} FrameRecord
 */
/**
 * `onLoss` hears of damage, and of the frames from `first` up to `end` that it costs, which may be none or endless.
 * @typedef {{source: Source, header: Header, onLoss: (first: number, end: number, reason: string) => void}} OpenFile
 */

/** One pass. It gives a frame's record only if that is sound, and so are all that it depends on. */
export class Walker {
  /**
   * How the walk has ended: at the `index`, or where a recording was `stopped`.
   * @type {{body: Uint8Array, offset: number} | undefined}
   */
  index;
  stopped = false;
  /** Why the rest is not read, if it belongs to another file. @type {string | undefined} */
  foreign;
  /** @type {(FrameRecord | undefined)[]} */
  #slots = [];
  /** Bytes that were checked in vain, which a crafted file could make endless. */
  #wasted = 0;
  #ticks = -Infinity;

  /** @param {OpenFile} file @param {Place} from @param {number} end */
  constructor(file, from, end) {
    this.file = file;
    this.due = from.number;
    this.offset = from.offset;
    this.end = end;
  }

  /** `ahead` is how many more bytes are likely to be wanted. @param {number} ahead */
  async next(ahead) {
    const { source, header } = this.file;
    while (this.offset < this.end && !this.index && !this.stopped) {
      try {
        const record = await this.#read(Math.min(ahead, this.end - this.offset));
        if (record) return record;
      } catch (error) {
        if (!(error instanceof FormatError)) throw error;
        if (!header.finished && await endsWithTrailer(this.file)) {
          this.foreign = OLD_TAIL, this.end = 0;
          return;
        }
        if (error instanceof CutShort && !header.finished) {
          const seeds = this.#slots.flatMap((record) => record?.checksum ?? []);
          this.stopped = !hasWholeRecord(await source.read(this.offset, Infinity), seeds);
          if (this.stopped) break;
        }
        if (header.version === 1) this.#slots = [];
        const record = await this.#search();
        if (record) return record;
        this.end = 0;
        return;
      }
    }
    this.stopped ||= !header.finished && this.offset === source.size;
  }

  /** Move past the record in hand, and give it if it is a frame's. @param {number} ahead */
  async #read(ahead) {
    const { source, header } = this.file, { head, start } = await readStart(source, this.offset, ahead);
    if (start.kind === KEY || start.kind === INTER) {
      const record = this.#claim(start, head, this.offset);
      check(record, DAMAGED);
      return this.#accept(record, ahead);
    }
    check(start.kind === INDEX || header.version > 1, DAMAGED);
    const { body } = await this.#checked(this.offset, start, 0, ahead);
    if (start.kind === INDEX) this.index = { body, offset: this.offset };
    this.offset += start.length;
  }

  /**
   * What a frame's record says of itself, if that could be so.
   * @param {Start} start @param {Uint8Array} head @param {number} offset @returns {FrameRecord | undefined}
   */
  #claim(start, head, offset) {
    const { version } = this.file.header;
    if (start.numbers[0] < HEADER_BYTES || offset + start.length > this.file.source.size) return;
    const link = readPacketHeader(head.subarray(start.body), version),
      sequence = link.sequence - link.distance & SEQUENCES - 1;
    const reference = link.distance ? this.#slots.find((kept) => kept?.sequence === sequence) : undefined;
    if (start.kind === KEY ? link.distance : !reference) return;
    const number = reference ? reference.number + link.distance : start.numbers[1];
    const ticks = reference ? reference.ticks + start.numbers[1] : unfold(start.numbers[2]);
    if (number < this.due || number > offset + MOST_FRAMES_MISSING || Math.abs(ticks) > MOST_TICKS) return;
    return {
      number,
      ticks,
      offset,
      ...link,
      start,
      seed: reference && version > 1 ? reference.checksum : 0,
      checksum: 0,
    };
  }

  /** @param {FrameRecord} record @param {number} ahead */
  async #accept(record, ahead) {
    record.checksum = (await this.#checked(record.offset, record.start, record.seed, ahead)).checksum;
    if (!record.distance) this.#slots = [];
    if (record.slot !== NO_SLOT) {
      this.#slots = this.#slots.map((kept) => kept?.sequence === record.sequence ? undefined : kept);
      this.#slots[record.slot] = record;
    }
    if (record.number > this.due) this.file.onLoss(this.due, record.number, DAMAGED);
    if (record.ticks < this.#ticks) this.file.onLoss(0, 0, "the frames' times go back, so some may not be shown");
    this.#ticks = record.ticks;
    this.due = record.number + 1;
    this.offset = record.offset + record.start.length;
    return record;
  }

  /** @param {number} offset @param {Start} start @param {number} seed @param {number} ahead */
  async #checked(offset, start, seed, ahead) {
    check(!this.#wasted || this.#wasted + start.length <= WASTE_ALLOWED + 4 * offset, DAMAGED);
    try {
      return await readBody(this.file.source, offset, start, seed, Math.max(0, ahead - start.length));
    } catch (error) {
      // The first record is read whatever its size, and must leave something for those after it.
      this.#wasted += this.#wasted ? start.length : Math.min(start.length, WASTE_ALLOWED / 4);
      throw error;
    }
  }

  /** The next frame that can be decoded. */
  async #search() {
    const { source, header: { version, width, height } } = this.file;
    const layout = [version, width & 255, width >> 8, height & 255, height >> 8];
    for (let first = this.offset; first < this.end; first += SEARCH_BYTES) {
      const count = Math.min(SEARCH_BYTES, this.end - first), ahead = Math.min(first - this.offset, MOST_AHEAD);
      const bytes = await source.read(first, count + 2 * HEAD_BYTES, ahead);
      for (let at = 0; at < count; at++) {
        if (bytes[at] === MAGIC[0] && isHeaderAt(bytes, at)) {
          this.foreign = `another .hvq file is joined on at byte ${first + at}, and is not read`;
          return;
        }
        if (first + at === this.offset) continue;
        const start = (bytes[at] === KEY || bytes[at] === INTER) && parseStart(bytes, at);
        const record = start && this.#claim(start, bytes.subarray(at), first + at);
        if (!record) continue;
        if (!record.distance && layout.some((byte, i) => byte !== bytes[at + record.start.body + HEADER_BYTES + i])) {
          continue;
        }
        try {
          return await this.#accept(record, 0);
        } catch (error) {
          if (!(error instanceof FormatError)) throw error;
        }
      }
    }
  }
}
