// Numbers in bytes, and the errors for bytes that are wrong: docs/format.md, "Conventions".

/** The data is damaged, or is not in a format that this version reads. */
export class FormatError extends Error {}
export class CutShort extends FormatError {}

/** @type {(condition: unknown, message: string) => asserts condition} */
export const check = (condition, message) => {
  if (!condition) throw new FormatError(message);
};

/** Throw it on, if it is any other error. @param {unknown} error @returns {undefined} */
export function unlessDamage(error) {
  if (!(error instanceof FormatError)) throw error;
}

/** @type {(value: number, low: number, high: number) => number} */
export const clamp = (value, low, high) => value < low ? low : value > high ? high : value;

/** 0, 1, 2, 3... stand for 0, -1, 1, -2... @type {(number: number) => number} */
export const unfold = (number) => number % 2 ? -(number + 1) / 2 : number / 2;

export class ByteReader {
  position = 0;

  /** @param {Uint8Array} bytes */
  constructor(bytes) {
    this.bytes = bytes;
  }

  get remaining() {
    return this.bytes.length - this.position;
  }

  /** @param {number} count */
  take(count) {
    if (count > this.remaining) throw new CutShort("the data is cut short");
    return this.bytes.subarray(this.position, this.position += count);
  }

  u8() {
    if (!this.remaining) throw new CutShort("the data is cut short");
    return this.bytes[this.position++];
  }

  u16() {
    return this.u8() + 256 * this.u8();
  }

  u32() {
    return this.u16() + 65536 * this.u16();
  }

  /** Exact up to 2^53, which is beyond all the format's limits. */
  varint(maxBytes = 9) {
    for (let value = 0, weight = 1; maxBytes--; weight *= 128) {
      const byte = this.u8();
      value += (byte & 127) * weight;
      if (byte < 128) return value;
    }
    throw new FormatError("a number is too long");
  }

  /** The rest, as parts that follow the sizes of all but the last. @param {number} count @param {number} maxBytes */
  parts(count, maxBytes) {
    const sizes = Array.from({ length: count - 1 }, () => this.varint(maxBytes));
    return [...sizes.map((size) => this.take(size)), this.take(this.remaining)];
  }
}

// For each byte, its effect on the checksum from each of the four places in a word.
const CRC = new Int32Array(1024);
for (let i = 0; i < CRC.length; i++) {
  let crc = i < 256 ? i : CRC[i - 256];
  for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0);
  CRC[i] = crc;
}

/** @param {Uint8Array} bytes */
export function crc32(bytes, seed = 0) {
  let crc = ~seed, i = 0;
  for (; i + 4 <= bytes.length; i += 4) {
    crc = CRC[768 + ((crc & 255) ^ bytes[i])] ^ CRC[512 + (((crc >>> 8) & 255) ^ bytes[i + 1])] ^
      CRC[256 + (((crc >>> 16) & 255) ^ bytes[i + 2])] ^ CRC[(crc >>> 24) ^ bytes[i + 3]];
  }
  for (; i < bytes.length; i++) crc = CRC[(crc & 255) ^ bytes[i]] ^ (crc >>> 8);
  return ~crc >>> 0;
}

/** The checksum that these bytes end with. @param {Uint8Array} bytes */
export function storedChecksum(bytes) {
  return new ByteReader(bytes.subarray(-4)).u32();
}

/** @param {Uint8Array} bytes */
export function hasValidChecksum(bytes, seed = 0) {
  return bytes.length >= 4 && crc32(bytes.subarray(0, -4), seed) === storedChecksum(bytes);
}

/** @param {Uint8Array[]} chunks */
export function joined(chunks) {
  if (chunks.length === 1) return chunks[0];
  const all = new Uint8Array(chunks.reduce((sum, chunk) => sum + chunk.length, 0));
  chunks.reduce((at, chunk) => (all.set(chunk, at), at + chunk.length), 0);
  return all;
}
