// Records what a page's AudioContexts play. It runs before the page's own scripts.

(() => {
  // Chromium does not advance currentFrame while the page's thread is changing the graph, so blocks are counted too.
  const RECORDER = `registerProcessor("recorder", class extends AudioWorkletProcessor {
    next = 0;
    process([[samples]], [[output]]) {
      const first = Math.max(currentFrame, this.next);
      this.next = first + output.length;
      if (samples?.some(Boolean)) this.port.postMessage([first, samples.slice()]);
      return true;
    }
  });`;
  const Context = AudioContext, tap = globalThis.tap = { contexts: [], blocks: [], shown: [] };
  let prepared;

  /** A worklet loads slowly, so the context that the player will ask for is made first. */
  tap.prepare = async (sampleRate) => {
    const context = prepared = new Context({ sampleRate });
    await context.audioWorklet.addModule(`data:text/javascript,${encodeURIComponent(RECORDER)}`);
    const options = { channelCount: 1, channelCountMode: "explicit" };
    const recorder = new AudioWorkletNode(context, "recorder", options);
    recorder.port.onmessage = ({ data }) => tap.blocks.push(data);
    recorder.connect(context.destination);
    Object.defineProperty(context, "destination", { value: recorder });
  };

  /** For each frame shown: its number, the player's position, and the context's time for what is heard then. */
  tap.watch = (el) =>
    el.addEventListener("timeupdate", () => {
      const { contextTime, performanceTime } = tap.contexts.at(-1)?.getOutputTimestamp() ?? {};
      const heard = contextTime + (performance.now() - performanceTime) / 1000;
      if (!el.paused && heard) tap.shown.push([el.frameNumber, el.currentTime, heard]);
    });

  /** All since the last call. Each block that is not silent has its first sample's number, and 16-bit samples. */
  tap.take = () => {
    const scaled = (samples) => Array.from(samples, (sample) => Math.round(sample * 2 ** 15));
    const blocks = tap.blocks.splice(0).map(([first, samples]) => [first, scaled(samples)]);
    return JSON.stringify({ blocks, shown: tap.shown.splice(0), rate: tap.contexts.at(-1)?.sampleRate ?? 1 });
  };

  globalThis.AudioContext = function (options) {
    const context = prepared?.sampleRate === options.sampleRate ? prepared : new Context(options);
    prepared = undefined;
    tap.contexts.push(context);
    return context;
  };
})();
