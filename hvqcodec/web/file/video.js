// A file as frames, in any order. Only those that a frame depends on are decoded.

import { FormatError } from "../codec/bytes.js";
import { Decoder } from "../codec/decoder.js";
import { loadTables } from "../codec/tables.js";
import { Contents } from "./contents.js";
import { dataFile } from "./download.js";
import { Gop } from "./gop.js";
import { readHeader } from "./header.js";
import { DAMAGED, readBody } from "./records.js";
import { Source } from "./source.js";
/** @import { Frame } from "../codec/decoder.js" */
/** @import { Measure } from "./points.js" */
/** @import { FrameRecord, OpenFile } from "./walker.js" */

const GOLDEN = 8;

/** @typedef {{record: FrameRecord, frame: Frame}} Decoded */

/** For one task at a time. */
export class Video {
  /** By slot, then the last frame that has none, and then the key frame of them all. @type {Decoded[]} */
  #held = [];
  /** @type {Gop | undefined} */
  #gop;

  /** @param {OpenFile} file @param {Contents} contents @param {Decoder} decoder */
  constructor(file, contents, decoder) {
    this.file = file;
    this.contents = contents;
    this.decoder = decoder;
  }

  /** @param {string | Blob} origin @param {OpenFile["onLoss"]} onLoss @param {(share: number) => void} onProgress */
  static async open(origin, onLoss, onProgress) {
    const source = await Source.open(origin), header = await readHeader(source), file = { source, header, onLoss };
    const [contents, tables] = await Promise.all([
      Contents.open(file, onProgress),
      loadTables(header.version, dataFile),
    ]);
    return new Video(file, contents, new Decoder(header, tables, header.codebook));
  }

  get count() {
    return this.contents.end.number;
  }

  /** Nothing for a frame that is lost. @param {number} number */
  async record(number) {
    return (await this.#gopAt("number", number)).record(number);
  }

  /** The frame on show then. @param {number} ticks */
  async numberAt(ticks) {
    return (await this.#gopAt("ticks", ticks)).numberAt(ticks);
  }

  /**
   * The frames that it takes to reach one, ending with that one. Each is good until the next. If the frame is lost,
   * this throws a FormatError.
   * @param {number} number @returns {AsyncGenerator<Decoded>}
   */
  async *approach(number) {
    const gop = await this.#gopAt("number", number), chain = [];
    let record = await gop.record(number), last;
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
    return this.#gop;
  }
}
