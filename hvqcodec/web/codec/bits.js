// Bits and prefix codes: docs/format.md, "Codes".

import { check, FormatError } from "./bytes.js";

const MAX_CODE_LENGTH = 14, LOOKUP_BITS = 8, MAX_GAMMA_ZEROS = 19;
/** Numbers below the first are symbols of their own. A pair's values have an excess from the second on. */
const DIRECT_NUMBERS = 48, PAIR_LIMIT = 5, PAIR_SIDE = 2 * PAIR_LIMIT + 1;

/** The prefix codes of all of one family's contexts. */
export class Family {
  /** @param {Uint8Array} lengths @param {number} symbols */
  constructor(lengths, symbols) {
    const contexts = lengths.length / symbols;
    /** By the next LOOKUP_BITS bits: 16 * symbol + length, or 0 for a longer code. */
    this.lookup = new Uint16Array(contexts << LOOKUP_BITS);
    this.sorted = new Uint8Array(lengths.length);
    /** By length: the code after the last, and what to add to a code for its rank in `sorted`. */
    this.ends = new Int32Array(16 * contexts);
    this.offsets = new Int32Array(16 * contexts);
    for (let context = 0, rank = 0; context < contexts; context++) {
      for (let length = 1, code = 0; length <= MAX_CODE_LENGTH; length++, code *= 2) {
        this.offsets[16 * context + length] = rank - code;
        for (let symbol = 0; symbol < symbols; symbol++) {
          if (lengths[context * symbols + symbol] !== length) continue;
          if (length <= LOOKUP_BITS) {
            const start = (context << LOOKUP_BITS) + (code << (LOOKUP_BITS - length));
            this.lookup.fill(16 * symbol + length, start, start + (1 << (LOOKUP_BITS - length)));
          }
          this.sorted[rank++] = symbol;
          code++;
        }
        this.ends[16 * context + length] = code;
      }
    }
  }
}

export class BitReader {
  position = 0;

  /** @param {Uint8Array} bytes */
  constructor(bytes) {
    const padded = new Uint8Array(bytes.length + 4);
    padded.set(bytes);
    this.view = new DataView(padded.buffer);
    this.end = 8 * bytes.length;
  }

  /** At least 25 bits, from the top of a word. */
  peek() {
    if (this.position > this.end) throw new FormatError("a slice is cut short");
    return this.view.getInt32(this.position >> 3) << (this.position & 7);
  }

  /** @param {number} count */
  bits(count) {
    const word = this.peek();
    this.position += count;
    return (word >>> 1) >>> (31 - count);
  }

  /** @param {Family} family @param {number} context */
  symbol(family, context) {
    const word = this.peek(), entry = family.lookup[(context << LOOKUP_BITS) | (word >>> (32 - LOOKUP_BITS))];
    if (entry) {
      this.position += entry & 15;
      return entry >> 4;
    }
    let length = LOOKUP_BITS + 1;
    while (length < MAX_CODE_LENGTH && (word >>> (32 - length)) >= family.ends[16 * context + length]) length++;
    this.position += length;
    return family.sorted[family.offsets[16 * context + length] + (word >>> (32 - length))];
  }

  /** @param {number} value @param {number} limit @param {Family} family @param {number} context */
  excess(value, limit, family, context) {
    if (Math.abs(value) < limit) return value;
    const symbol = this.symbol(family, context);
    const number = symbol < DIRECT_NUMBERS ? symbol : symbol + 16 * this.bits(8);
    return value > 0 ? value + number : value - number;
  }

  /** @param {Family} family @param {number} context @param {Family} excesses @param {number} excessContext */
  pair(family, context, excesses, excessContext) {
    const symbol = this.symbol(family, context);
    const first = this.excess(((symbol / PAIR_SIDE) | 0) - PAIR_LIMIT, PAIR_LIMIT, excesses, excessContext);
    return [first, this.excess(symbol % PAIR_SIDE - PAIR_LIMIT, PAIR_LIMIT, excesses, excessContext)];
  }

  /** A number in a lossless strip's model. */
  gamma() {
    const zeros = Math.clz32(this.peek());
    check(zeros <= MAX_GAMMA_ZEROS, "a number in a strip's model is too long");
    this.position += zeros;
    return this.bits(zeros + 1) - 1;
  }
}
