// Bare samples, which need no decoder of the browser's.

/** @typedef {{size: number, read: (view: DataView, at: number) => number}} SampleFormat */

/** @type {(little: boolean) => Record<string, SampleFormat["read"]>} */
const wideReaders = (little) => ({
  s16: (view, at) => view.getInt16(at, little) / 2 ** 15,
  s24: (view, at) => (view.getInt8(little ? at + 2 : at) * 2 ** 16 + view.getUint16(at + +!little, little)) / 2 ** 23,
  s32: (view, at) => view.getInt32(at, little) / 2 ** 31,
  f32: (view, at) => view.getFloat32(at, little),
  f64: (view, at) => view.getFloat64(at, little),
});

/** By FFmpeg's names. @type {Map<string, SampleFormat>} */
export const PCM_FORMATS = new Map([
  ["pcm_u8", { size: 1, read: (view, at) => view.getUint8(at) / 128 - 1 }],
  ["pcm_s8", { size: 1, read: (view, at) => view.getInt8(at) / 128 }],
  ["pcm_mulaw", { size: 1, read: (view, at) => fromMuLaw(view.getUint8(at)) / 2 ** 15 }],
  ["pcm_alaw", { size: 1, read: (view, at) => fromALaw(view.getUint8(at)) / 2 ** 15 }],
]);
for (const order of ["le", "be"]) {
  for (const [name, read] of Object.entries(wideReaders(order === "le"))) {
    PCM_FORMATS.set(`pcm_${name}${order}`, { size: Number(name.slice(1)) / 8, read });
  }
}

/** An array for each channel. @param {Uint8Array} data @param {SampleFormat} format @param {number} channels */
export function decodePcm(data, { size, read }, channels) {
  const view = new DataView(data.buffer, data.byteOffset, data.length);
  return Array.from({ length: channels }, (_, channel) => {
    const samples = new Float32Array(Math.floor(data.length / size / channels));
    for (let i = 0; i < samples.length; i++) samples[i] = read(view, (i * channels + channel) * size);
    return samples;
  });
}

/** As in G.711. @param {number} byte */
function fromMuLaw(byte) {
  const code = ~byte, magnitude = ((8 * (code & 15) + 132) << ((code >> 4) & 7)) - 132;
  return code & 128 ? -magnitude : magnitude;
}

/** As in G.711. @param {number} byte */
function fromALaw(byte) {
  const code = byte ^ 0x55, segment = (code >> 4) & 7, step = 16 * (code & 15) + 8;
  const magnitude = segment ? (step + 256) << (segment - 1) : step;
  return code & 128 ? magnitude : -magnitude;
}
