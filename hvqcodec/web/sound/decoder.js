// From packets to samples, each run of which keeps its packet's time.

import { supportedConfig } from "./config.js";
import { decodePcm, PCM_FORMATS } from "./pcm.js";
/** @import { Track } from "../file/description.js" */
/** @import { SoundPacket } from "../worker/sound.js" */

/** @typedef {{packet: SoundPacket, rate: number, channels: Float32Array<ArrayBuffer>[]}} Clip */
/** @typedef {{decode: (packet: SoundPacket) => void, close: () => void, busy: boolean}} SoundDecoder */
/** @typedef {(onClip: (clip: Clip) => void, onFailure: () => void) => SoundDecoder} OpenDecoder */

// After this many bad packets and no good one, the fault is taken to be the decoder's.
const MAX_FAILURES = 16;

/** Nothing if this browser has none. @param {Track} track @returns {Promise<OpenDecoder | undefined>} */
export async function findDecoder(track) {
  const format = PCM_FORMATS.get(track.codec);
  if (format) {
    return (onClip) => ({
      decode: (packet) =>
        onClip({ packet, rate: track.rate, channels: decodePcm(packet.data, format, track.channels) }),
      close() {},
      busy: false,
    });
  }
  const config = await supportedConfig(track);
  return config && ((onClip, onFailure) => new BrowserDecoder(config, onClip, onFailure));
}

class BrowserDecoder {
  /** An output's own timestamp ignores gaps, so it is matched with its packet by order. @type {SoundPacket[]} */
  #pending = [];
  #decoder;
  #isFresh = true;
  #hasWorked = false;
  #failures = 0;

  /** @param {AudioDecoderConfig} config @param {(clip: Clip) => void} onClip @param {() => void} onFailure */
  constructor(config, onClip, onFailure) {
    this.config = config;
    this.onClip = onClip;
    this.onFailure = onFailure;
    this.#decoder = this.#open();
  }

  get busy() {
    return this.#pending.length > 0;
  }

  /** @param {SoundPacket} packet */
  decode(packet) {
    if (this.#decoder.state === "closed") return;
    // The first packet of Vorbis gives no output.
    if (!(this.#isFresh && this.config.codec === "vorbis")) this.#pending.push(packet);
    this.#isFresh = false;
    // Timestamps are of no use here, and a decoder might drop the samples before 0.
    this.#decoder.decode(new EncodedAudioChunk({ type: "key", timestamp: 0, data: packet.data }));
  }

  close() {
    if (this.#decoder.state !== "closed") this.#decoder.close();
  }

  #open() {
    const decoder = new AudioDecoder({ output: (audio) => this.#output(audio), error: () => this.#skipPacket() });
    decoder.configure(this.config);
    this.#isFresh = true;
    return decoder;
  }

  /** @param {AudioData} audio */
  #output(audio) {
    const packet = this.#pending.shift(), rate = audio.sampleRate;
    const channels = Array.from({ length: audio.numberOfChannels }, (_, planeIndex) => {
      const samples = new Float32Array(audio.numberOfFrames);
      audio.copyTo(samples, { planeIndex, format: "f32-planar" });
      return samples;
    });
    audio.close();
    this.#hasWorked = true;
    if (packet) this.onClip({ packet, rate, channels });
  }

  /** An error closes a decoder, so the packets after the bad one go to another. */
  #skipPacket() {
    if (++this.#failures > MAX_FAILURES && !this.#hasWorked) return this.onFailure();
    this.#decoder = this.#open();
    for (const packet of this.#pending.splice(0).slice(1)) this.decode(packet);
  }
}
