// What the 8-bit and the 16-bit strips' rANS have in common. Each decodes a token in its own loop, which is quicker.

import { ByteReader, check, FormatError } from "./bytes.js";

export const STATES = 32, SLOTS = 1024;
/** Tokens from the first on have raw bits. No context has as many as the second. */
export const PLAIN_TOKENS = 16, MAX_TOKENS = 128;
const MIN_STATE = 1 << 16;

/** Each slot's token, and each token's frequency above its start. @param {number[][]} frequencies By context. */
export function tabulateSlots(frequencies) {
  const tokens = new Uint8Array(frequencies.length * SLOTS), spans = new Int32Array(frequencies.length * MAX_TOKENS);
  frequencies.forEach((each, context) => {
    for (let token = 0, start = 0; token < each.length; token++) {
      spans[context * MAX_TOKENS + token] = (each[token] << 16) | start;
      if (each[token]) tokens.fill(token, context * SLOTS + start, context * SLOTS + (start += each[token]));
    }
  });
  return { tokens, spans };
}

/** A strip's states and words. */
export class Rans {
  /** @param {Uint8Array} bytes What follows the model. @param {number} count Of states. */
  constructor(bytes, count) {
    const reader = new ByteReader(bytes), states = Array.from({ length: count }, () => reader.u32());
    check(states.every((state) => state >= MIN_STATE), "a state starts too low");
    this.states = Int32Array.from(states);
    this.bytes = bytes;
    this.position = reader.position;
  }

  /** With the next word, if it has become too low. @param {number} state */
  renormalised(state) {
    if (state >>> 16) return state;
    const { bytes, position } = this;
    if (position + 2 > bytes.length) throw new FormatError("a strip is cut short");
    this.position = position + 2;
    return (state << 16) | bytes[position] | (bytes[position + 1] << 8);
  }

  finish() {
    check(this.position === this.bytes.length, "a strip does not end where it should");
    check(this.states.every((state) => state === MIN_STATE), "a strip does not end as it should");
  }
}
