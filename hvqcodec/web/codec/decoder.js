// From a packet to a frame. The caller keeps the frames that later ones are predicted from.

import { ByteReader, check } from "./bytes.js";
import { filterPlane } from "./filters.js";
import { Forest } from "./forest.js";
import { decodeSlice1 } from "./format1.js";
import { decodeSlice2 } from "./format2.js";
import { decodeStrips, planesOfStrips } from "./lossless.js";
import { GREY16, HEADER_BYTES, readLayout, readSettings, TRIPLES } from "./packet.js";
import { Plane } from "./plane.js";
import { Slice } from "./slice.js";
/** @import { Codebook } from "./codebook.js" */
/** @import { Layout } from "./packet.js" */
/** @import { Samples, Strip } from "./strip.js" */
/** @import { FrameContext } from "./slice.js" */
/** @import { Tables } from "./tables.js" */

/**
 * It has `planes`, or `strips` if it is lossless. One that `repeats` its reference shares that frame's planes.
 * @typedef {{layout: Layout, planes: Plane[], strips: Strip[], repeats?: boolean}} Frame
 */

/**
 * Their rows may be longer than the frame's.
 * @param {Frame} frame @returns {{pixels: Uint8ClampedArray | Samples, width: number}[]}
 */
export function planesOf({ layout, planes, strips }) {
  return layout.kind === TRIPLES ? planes : planesOfStrips(strips, layout);
}

/** For the packets of one version, size, bit depth and max_error. */
export class Decoder {
  /** @type {Forest | undefined} */
  #forest;
  /** @type {Plane[][]} */
  #pictures = [];

  /**
   * @param {{version: number, width: number, height: number, kind: number, maxError: number}} stream
   * @param {Tables} tables @param {Codebook} [ownCodebook]
   */
  constructor(stream, tables, ownCodebook) {
    this.stream = stream;
    this.tables = tables;
    this.ownCodebook = ownCodebook;
  }

  /**
   * @param {Uint8Array} packet
   * @param {Frame[]} held The frames that the caller still needs. The memory of all others is used again.
   * @param {Frame} [reference] One of those, for an inter packet.
   * @param {Frame} [golden] Likewise.
   * @returns {Frame}
   */
  decode(packet, held, reference, golden) {
    const reader = new ByteReader(packet), { version, width, height, kind, maxError } = this.stream;
    reader.take(HEADER_BYTES);
    const layout = reference?.layout ?? readLayout(reader);
    const fits = layout.version === version && layout.width === width && layout.height === height;
    check(fits, "a frame's size or format version differs from the file's");
    const isAlike = layout.maxError === maxError && (layout.kind === GREY16) === (kind === GREY16);
    check(isAlike, "a frame's bit depth or max_error differs from the file's");
    if (layout.kind !== TRIPLES) {
      return { layout, planes: [], strips: decodeStrips(reader, layout, reference?.strips ?? []) };
    }
    if (reference && !reader.remaining) return { ...reference, repeats: true };

    const codebook = [this.ownCodebook, this.tables.builtIn].find((each) => each?.id === layout.codebookId);
    check(codebook, "a frame needs a codebook that the file does not have");
    const settings = readSettings(reader, version), slices = reader.parts(layout.slices, 4);
    const planes = this.#freePicture(held);
    const earlier = { reference: reference?.planes ?? [], golden: golden?.planes ?? [] };
    const frame = { tables: this.tables, codebook, settings, planes, ...earlier };
    for (const plane of planes) plane.clearCells();
    slices.forEach((bytes, i) => this.#decodeSlice(frame, bytes, layout.tops[i], layout.tops[i + 1]));
    planes.forEach((plane, number) => filterPlane(plane, layout.tops, settings, Math.min(number, 1)));
    return { layout, planes, strips: [] };
  }

  /** @param {Frame[]} held */
  #freePicture(held) {
    let planes = this.#pictures.find((each) => held.every((frame) => frame.planes !== each));
    if (!planes) {
      const width = (this.stream.width + 31) & ~31, height = (this.stream.height + 31) & ~31;
      this.#pictures.push(planes = [0, 1, 1].map((chroma) => new Plane(width >> chroma, height >> chroma)));
    }
    return planes;
  }

  /** @param {FrameContext} frame @param {Uint8Array} bytes @param {number} top @param {number} bottom */
  #decodeSlice(frame, bytes, top, bottom) {
    if (!bytes.length) {
      check(frame.reference.length, "a key packet has an empty slice");
      frame.reference.forEach(({ pixels, width }, number) => {
        const [start, end] = [top, bottom].map((row) => (number ? row >> 1 : row) * width);
        frame.planes[number].pixels.set(pixels.subarray(start, end), start);
      });
      return;
    }
    const slice = new Slice(frame, bytes, top, bottom);
    if (this.stream.version === 1) decodeSlice1(slice);
    else decodeSlice2(slice, this.#forest ??= new Forest(frame.planes[0].leaves.length));
    slice.finish();
  }
}
