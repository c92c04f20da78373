// Users' values for single frames: docs/format.md, "Frame data".

import { ByteReader, check } from "../codec/bytes.js";
import { MAX_JSON_DEPTH, parseJson } from "./json.js";
import { DATA, readBody, readStart } from "./records.js";
/** @import { Source } from "./source.js" */
/** @import { FrameRecord } from "./walker.js" */

const MAX_BYTES = 2 ** 20, INVALID = "a frame's data is not valid";

/**
 * Null if the frame has none. If the record after the frame's is damaged, this throws a FormatError.
 * @param {Source} source @param {FrameRecord} frame @returns {Promise<unknown>}
 */
export async function readFrameData(source, frame) {
  const offset = frame.offset + frame.start.length;
  if (offset === source.size) return null;
  const { start } = await readStart(source, offset);
  if (start.kind !== DATA) return null;
  const reader = new ByteReader((await readBody(source, offset, start)).body);
  check(reader.varint() === frame.number, INVALID);
  return parseJson(reader.take(reader.remaining), MAX_BYTES, MAX_JSON_DEPTH, INVALID);
}
