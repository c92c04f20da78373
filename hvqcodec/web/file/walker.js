// Walking through a file's records, and finding the way again: docs/format.md, "After damage".

import { check, CutShort, FormatError, hasValidChecksum, unfold } from "../codec/bytes.js";
import { HEADER_BYTES, NO_SLOT, readPacketHeader, SEQUENCES } from "../codec/packet.js";
import { isHeaderAt, MAGIC } from "./header.js";
import { endsWithTrailer } from "./index.js";
import { DAMAGED, INDEX, INTER, isSide, KEY, MAX_TICKS, numberCount } from "./records.js";
import { parseStart, readBody, readStart } from "./records.js";
import { MAX_READ_AHEAD } from "./source.js";
import { hasWholeRecord } from "./tail.js";
/** @import { Header } from "./header.js" */
/** @import { SeekPoint } from "./points.js" */
/** @import { Start } from "./records.js" */
/** @import { Source } from "./source.js" */

export const MAX_FRAMES_MISSING = 2 ** 20;
export const OLD_TAIL = "the recording was never closed, and the end of another file follows it";
const WASTE_ALLOWED = 2 ** 26, SEARCH_BYTES = 2 ** 16;
const CHECKED_PER_BYTE = 64; // or false side records could take quadratic time; chance alone makes about 10

/**
 * A key frame's `distance` is 0. A `fault` says why its packet, or one that it depends on, does not decode.
 * @typedef {{start: Start, seed: number, checksum: number, fault?: string}} Checks
 * @typedef {SeekPoint & ReturnType<typeof readPacketHeader> & Checks} FrameRecord
 */
/**
 * A side record has the number of the frame that is due next.
 * @typedef {{kind: number, body: Uint8Array, number: number, offset: number}} SideRecord
 */
/**
 * `onLoss` hears of damage, and of the frames from `first` up to `end` that it costs, which may be none or endless.
 * @typedef {{source: Source, header: Header, onLoss: (first: number, end: number, reason: string) => void}} OpenFile
 */

/**
 * For a pass that leaves it to another to tell of damage.
 * @param {OpenFile} file @param {(record: SideRecord) => void} [onSide]
 */
export function silentWalker(file, onSide, offset = file.header.end, end = file.source.size) {
  return new Walker({ ...file, onLoss: () => {} }, { number: 0, ticks: 0, offset }, end, onSide);
}

/** One pass. It gives a frame's record only if that is intact, and so are all that it depends on. */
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
  /** Whether there has been damage since the last frame. */
  #damaged = false;

  /** @param {OpenFile} file @param {SeekPoint} from @param {number} end @param {(record: SideRecord) => void} onSide */
  constructor(file, from, end, onSide = () => {}) {
    this.file = file;
    this.onSide = onSide;
    this.due = from.number;
    this.offset = from.offset;
    this.end = end;
  }

  get ended() {
    return this.offset >= this.end || !!this.index;
  }

  /**
   * @param {number} ahead How many more bytes are likely to be wanted.
   * @param {() => boolean} isEnough Whether to stop short of the next frame, having had the side records wanted.
   */
  async next(ahead, isEnough = () => false) {
    const { source, header } = this.file;
    while (!this.ended && !isEnough()) {
      try {
        const record = await this.#read(Math.min(ahead, this.end - this.offset));
        if (record) return record;
      } catch (error) {
        if (!(error instanceof FormatError)) throw error;
        if (error instanceof CutShort && source.growing) return; // the rest of the record is on its way
        if (!header.finished && await endsWithTrailer(this.file)) {
          this.foreign = OLD_TAIL, this.end = 0;
          return;
        }
        if (error instanceof CutShort && !header.finished) {
          const seeds = this.#slots.flatMap((record) => record?.checksum ?? []);
          if (!hasWholeRecord(await source.read(this.offset, Infinity), seeds)) this.offset = source.size;
          if (this.offset === source.size) break;
        }
        if (header.version === 1) this.#slots = [];
        const found = await this.#search();
        if (found || (this.end < source.size && !this.foreign)) this.file.onLoss(0, 0, DAMAGED);
        this.#damaged = true;
        if (found) this.offset = found;
        else this.end = 0;
      }
    }
    this.stopped = !header.finished && this.offset === source.size && !this.#damaged;
  }

  /** For a walk that starts anywhere, even within a record. */
  async nextKey() {
    this.offset = await this.#search(false) ?? this.end;
    return this.next(0);
  }

  /** Move past the current record, and give it if it is a frame's. @param {number} ahead */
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
    if (isSide(start.kind)) this.onSide({ kind: start.kind, body, number: this.due, offset: this.offset });
    this.offset += start.length;
  }

  /**
   * What a frame's record says of itself, if that could be so.
   * @param {Start} start @param {Uint8Array} head @param {number} offset @returns {FrameRecord | undefined}
   */
  #claim(start, head, offset) {
    const { version } = this.file.header;
    if (start.numbers[0] < HEADER_BYTES || offset + start.length > this.file.source.size) return;
    const packet = readPacketHeader(head.subarray(start.body), version),
      sequence = (packet.sequence - packet.distance) & (SEQUENCES - 1);
    const reference = packet.distance ? this.#slots.find((kept) => kept?.sequence === sequence) : undefined;
    if (start.kind === KEY ? packet.distance : !reference) return;
    const number = reference ? reference.number + packet.distance : start.numbers[1];
    const ticks = reference ? reference.ticks + start.numbers[1] : unfold(start.numbers[2]);
    if (number < this.due || number > offset + MAX_FRAMES_MISSING || Math.abs(ticks) > MAX_TICKS) return;
    return {
      number,
      ticks,
      offset,
      ...packet,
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
    this.#ticks = record.ticks, this.#damaged = false;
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

  /** The offset of the next side record, or frame that can be decoded, after the record that has failed. */
  async #search(takesSide = true) {
    const { source, header: { version } } = this.file;
    // The sizes of damaged records are most often right, and lead to side records of any size.
    for (let first = this.offset, boundary = first; first < this.end; first += SEARCH_BYTES) {
      const count = Math.min(SEARCH_BYTES, this.end - first), ahead = Math.min(first - this.offset, MAX_READ_AHEAD);
      const bytes = await source.read(first, count + SEARCH_BYTES, ahead);
      for (let at = 0, budget = CHECKED_PER_BYTE * bytes.length; at < count; at++) {
        const offset = first + at, start = numberCount(bytes[at]) ? parseStart(bytes, at) : undefined;
        if (bytes[at] === MAGIC[0] && isHeaderAt(bytes, at)) {
          this.foreign = `another .hvq file is joined on at byte ${offset}, and is not read`;
          return;
        }
        if (!start) continue;
        const end = at + start.length, expected = offset === boundary;
        if (expected) boundary += start.length;
        if (offset === this.offset) continue;
        if (start.kind === KEY || start.kind === INTER) {
          const record = this.#claim(start, bytes.subarray(at), offset);
          const fits = record && (record.distance || this.#hasLayout(bytes.subarray(at + start.body)));
          if (fits && await this.#isIntact(offset, start, record.seed)) return offset;
        } else if (takesSide && isSide(start.kind) && version > 1) {
          const likely = start.length <= SEARCH_BYTES && (first + end === source.size || numberCount(bytes[end]));
          if (likely && (budget -= start.length) >= 0 && hasValidChecksum(bytes.subarray(at, end))) return offset;
          if (expected && await this.#isIntact(offset, start, 0)) return offset;
        }
      }
    }
  }

  /** Whether a key packet has the file's version and size. @param {Uint8Array} packet */
  #hasLayout(packet) {
    const { version, width, height } = this.file.header;
    const layout = [version, width % 256, width >> 8, height % 256, height >> 8];
    return layout.every((byte, i) => byte === packet[HEADER_BYTES + i]);
  }

  /** @param {number} offset @param {Start} start @param {number} seed */
  async #isIntact(offset, start, seed) {
    try {
      return offset + start.length <= this.file.source.size && !!await this.#checked(offset, start, seed, 0);
    } catch (error) {
      if (!(error instanceof FormatError)) throw error;
    }
  }
}
