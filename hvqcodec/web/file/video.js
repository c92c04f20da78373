// A file as frames, in any order. Only those that a frame depends on are decoded.

import { check, FormatError } from "../codec/bytes.js";
import { Decoder } from "../codec/decoder.js";
import { loadTables } from "../codec/tables.js";
import { Contents } from "./contents.js";
import { readFrameData } from "./data.js";
import { readDescription } from "./description.js";
import { dataFile } from "./download.js";
import { Gop } from "./gop.js";
import { readHeader } from "./header.js";
import { markedFrames } from "./marks.js";
import { Numbering } from "./numbering.js";
import { DAMAGED, readBody } from "./records.js";
/** @import { Frame } from "../codec/decoder.js" */
/** @import { Tables } from "../codec/tables.js" */
/** @import { Description } from "./description.js" */
/** @import { Measure } from "./points.js" */
/** @import { Source } from "./source.js" */
/** @import { FrameRecord, OpenFile } from "./walker.js" */

const GOLDEN = 8;
/** By version, since a recording opens one file after another. @type {Tables[]} */
const TABLES = [];

/** @typedef {{record: FrameRecord, frame: Frame}} Decoded */

/** For one task at a time. Frames go by the numbers that they are shown under, except in `file` and in records. */
export class Video {
  /** By slot, then the last frame that has none, and then the key frame of them all. @type {Decoded[]} */
  #held = [];
  /** @type {Gop | undefined} */
  #gop;

  /**
   * @param {OpenFile} file @param {Contents} contents @param {Decoder} decoder @param {Description} description
   * @param {Numbering} numbering @param {OpenFile["onLoss"]} onLoss
   */
  constructor(file, contents, decoder, description, numbering, onLoss) {
    this.file = file;
    this.contents = contents;
    this.decoder = decoder;
    this.description = description;
    this.numbering = numbering;
    this.onLoss = onLoss;
  }

  /** @param {Source} source @param {OpenFile["onLoss"]} onLoss @param {(share: number) => void} onProgress */
  static async open(source, onLoss, onProgress) {
    const header = await readHeader(source), numbering = new Numbering();
    /** @type {OpenFile} */
    const file = {
      source,
      header,
      onLoss: (first, end, reason) => onLoss(numbering.shownBefore(first), numbering.shownBefore(end), reason),
    };
    const description = await readDescription(file);
    for (const [first, count] of description.hidden) numbering.hide(first, count);
    for await (const number of markedFrames(file, onProgress)) numbering.hide(number, 1);
    const [contents, tables] = await Promise.all([
      Contents.open(file, onProgress),
      TABLES[header.version] ?? loadTables(header.version, dataFile),
    ]);
    TABLES[header.version] = tables;
    return new Video(file, contents, new Decoder(header, tables, header.codebook), description, numbering, onLoss);
  }

  get count() {
    return this.numbering.shownBefore(this.contents.end.number);
  }

  /** Nothing for a frame that is lost. @param {number} number */
  async record(number) {
    const stored = this.numbering.stored(number);
    return (await this.#gopAt("number", stored)).record(stored);
  }

  /** What the frame was written with, or null. If that is lost, this throws a FormatError. @param {number} number */
  async data(number) {
    const record = await this.record(number);
    check(record, DAMAGED);
    return readFrameData(this.file.source, record);
  }

  /** The frame on show then. @param {number} ticks */
  async numberAt(ticks) {
    const stored = await (await this.#gopAt("ticks", ticks)).numberAt(ticks);
    return Math.max(0, this.numbering.shownBefore(stored + 1) - 1);
  }

  /**
   * The frames that it takes to reach one, ending with that one. Each is good until the next. If the frame is lost,
   * this throws a FormatError.
   * @param {number} number @returns {AsyncGenerator<Decoded>}
   */
  async *approach(number) {
    const stored = this.numbering.stored(number), gop = await this.#gopAt("number", stored), chain = [];
    let record = await gop.record(stored), last;
    try {
      while (!(last = this.#held.find((held) => held && held.record.offset === record?.offset))) {
        if (!record || record.fault) throw new FormatError(record?.fault ?? DAMAGED);
        chain.push(record);
        if (!record.distance) break;
        record = gop.known(record.number - record.distance);
      }
      if (last && !chain.length) yield last;
      for (; chain.length; chain.pop()) yield last = await this.#decode(chain[chain.length - 1], last?.frame);
    } catch (error) {
      if (error instanceof FormatError) chain.forEach((each) => each.fault = error.message);
      throw error;
    }
  }

  /** @param {FrameRecord} record @param {Frame | undefined} reference */
  async #decode(record, reference) {
    const { body } = await readBody(this.file.source, record.offset, record.start, record.seed);
    if (!reference) this.#held = [];
    const held = this.#held.flatMap(({ frame }) => frame);
    const decoded = { record, frame: this.decoder.decode(body, held, reference, this.#held[GOLDEN]?.frame) };
    if (!reference) this.#held[GOLDEN] = decoded;
    return this.#held[record.slot] = decoded;
  }

  /** @param {Measure} by @param {number} value */
  async #gopAt(by, value) {
    const [point, next] = await this.contents.find(by, value);
    if (this.#gop?.point !== point) this.#gop = new Gop(this.file, point, next);
    else if (this.#gop.next.offset !== next.offset) this.#gop.endAt(next);
    return this.#gop;
  }
}
