// From a track, which is in FFmpeg's terms, to what WebCodecs asks for.

import { joined } from "../codec/bytes.js";
/** @import { Track } from "../file/description.js" */

const CODECS = new Map([
  ["aac", "mp4a.40.2"],
  ["opus", "opus"],
  ["mp3", "mp3"],
  ["mp2", "mp3"],
  ["flac", "flac"],
  ["vorbis", "vorbis"],
  ["ac3", "ac-3"],
  ["eac3", "ec-3"],
]);
const STREAM_INFO_BYTES = 34, PRE_SKIP_AT = 10;
/** "fLaC", and the header of a last block of metadata, which is the stream's info. */
const FLAC_START = Uint8Array.of(0x66, 0x4c, 0x61, 0x43, 0x80, 0, 0, STREAM_INFO_BYTES);

/** Nothing if this browser cannot decode it. @param {Track} track @returns {Promise<AudioDecoderConfig | undefined>} */
export async function supportedConfig(track) {
  const codec = CODECS.get(track.codec);
  if (!codec || !globalThis.AudioDecoder) return;
  const config = { codec, sampleRate: track.rate, numberOfChannels: track.channels, description: descriptionOf(track) };
  return await AudioDecoder.isConfigSupported(config).then(({ supported }) => supported, () => false)
    ? config
    : undefined;
}

/** @param {Track} track */
function descriptionOf({ codec, setup }) {
  if (!setup.length) return;
  if (codec === "flac" && setup.length === STREAM_INFO_BYTES) return joined([FLAC_START, setup]);
  // The packets' times count the samples of the pre-skip, so the decoder must not drop any.
  if (codec === "opus") return setup.slice().fill(0, PRE_SKIP_AT, PRE_SKIP_AT + 2);
  return setup;
}
