// Hidden frames in version 1, which are marked in their own records: docs/format.md, "Files of version 1".

import { HEAD_BYTES, KEY, parseStart } from "./records.js";
import { MAX_READ_AHEAD } from "./source.js";
import { silentWalker } from "./walker.js";
/** @import { OpenFile } from "./walker.js" */

const NUMBER_PADDED = 1 << 1;

/**
 * Their numbers. It reads the file through, but only if the first record says that there are some.
 * @param {OpenFile} file @param {(share: number) => void} onProgress
 */
export async function* markedFrames(file, onProgress) {
  const { source, header } = file;
  const first = header.version === 1 ? parseStart(await source.read(header.end, HEAD_BYTES)) : undefined;
  if (first?.kind !== KEY || !(first.padded & NUMBER_PADDED)) return;
  const walker = silentWalker(file);
  for (let record; (record = await walker.next(MAX_READ_AHEAD));) {
    const { padded, numbers } = record.start;
    if (padded >> (numbers.length - 1)) yield record.number; // the last number is the time
    onProgress(record.offset / source.size);
  }
}
