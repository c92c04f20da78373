// The start of a file: docs/format.md, "Header".

import { ByteReader, check, hasValidChecksum } from "../codec/bytes.js";
import { codebookOf, MAX_CODEBOOK_BYTES } from "../codec/codebook.js";
import { checkSize, checkVersion, EXTENDED_VERSION, GREY16, MAX_ERROR, PLANES } from "../codec/packet.js";
import { waitForSize } from "./source.js";
/** @import { Source } from "./source.js" */

export const MAGIC = [0x89, 0x48, 0x56, 0x51, 0x0d, 0x0a, 0x1a, 0x0a];
const HEADER_BYTES = 40, RECORDING = 0, FINISHED = 255;

/** @typedef {Awaited<ReturnType<typeof readHeader>>} Header */

/** Whether an intact header starts there. @param {Uint8Array} bytes @param {number} at */
export function isHeaderAt(bytes, at) {
  return MAGIC.every((byte, i) => byte === bytes[at + i]) &&
    hasValidChecksum(bytes.subarray(at, at + HEADER_BYTES - 1));
}

/** `end` is where the records start. @param {Source} source */
export async function readHeader(source) {
  await waitForSize(source, HEADER_BYTES);
  const bytes = await source.read(0, HEADER_BYTES), reader = new ByteReader(bytes.subarray(MAGIC.length));
  check(bytes.length, "the file is empty");
  check(MAGIC.every((byte, i) => byte === bytes[i]), "this is not a .hvq file");
  check(bytes.length === HEADER_BYTES, "the file is cut short within its header");
  const version = reader.u8(), width = reader.u16(), height = reader.u16();
  const rate = reader.u32(), scale = reader.u32(), wide = reader.u32(), high = reader.u32();
  const kind = reader.u8() >> 3; // each key packet has its own colours
  reader.take(1); // chroma is shown as to_bgr() shows it, wherever it lies
  const last = reader.u32(), state = bytes[HEADER_BYTES - 1], extended = version === EXTENDED_VERSION;
  const [codebookBytes, maxError] = extended ? [0, last] : [last, 0];
  checkVersion(version);
  const intact = hasValidChecksum(bytes.subarray(0, -1)) && rate && scale && maxError <= MAX_ERROR &&
    (state === RECORDING || state === FINISHED);
  check(intact, "the file's header is damaged");
  check(
    !extended || (kind >= PLANES && kind <= GREY16),
    `this file has frames of kind ${kind}, and needs a newer hvqcodec`,
  );
  check(width || height, "the file has no frames");
  checkSize(width, height);
  check(codebookBytes <= MAX_CODEBOOK_BYTES, "the codebook is larger than the format allows");
  const end = HEADER_BYTES + (codebookBytes && codebookBytes + 4);
  await waitForSize(source, end + 1); // the first record's kind says whether there is a description
  const section = await source.read(HEADER_BYTES, end - HEADER_BYTES);
  check(!codebookBytes || (end <= source.size && hasValidChecksum(section)), "the codebook is damaged or cut short");
  const codebook = codebookBytes ? await codebookOf(section.subarray(0, -4)) : undefined;
  const aspect = wide && high ? wide / high : 1, finished = state === FINISHED && !source.growing;
  return { version, width, height, kind, maxError, fps: rate / scale, aspect, finished, codebook, end };
}
