// The packed signals, and times as text. All times on this page are sample numbers of the record.
const { fs, span } = record;
const beats = new Float64Array(record.beatSteps.length);
record.beatSteps.forEach((step, n) => (beats[n] = (beats[n - 1] ?? 0) + step));
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

const KEPT_CHUNKS = 16;
const packed = byId("chunks").textContent.trim().split(" "), unpacked = new Map();

// Undoes afsep.report.review.pack. Gives [ECG, atrial signal], each with an array in mV for every lead.
async function unpack(text) {
  const deflated = new Blob([Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0))]);
  const stream = deflated.stream().pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer()), steps = new Int16Array(bytes.length / 2);
  for (let n = 0; n < steps.length; n++) {
    const folded = bytes[n] | (bytes[steps.length + n] << 8);
    steps[n] = ((folded >> 1) ^ -(folded & 1)) + 2 * (steps[n - 1] ?? 0) - (steps[n - 2] ?? 0);
  }
  const { seconds, rates, gap, steps: sizes } = record.chunk;
  let at = 0;
  return rates.map((rate, kind) =>
    record.leads.map(() =>
      Float32Array.from(steps.subarray(at, (at += seconds * rate)), (step) => (step === gap ? NaN : step * sizes[kind])),
    ),
  );
}

// The chunks that hold a time, each as { start, signals }.
function chunksBetween(from, to) {
  const size = record.chunk.seconds * fs, place = (time) => clamp(Math.floor((time - span[0]) / size), 0, packed.length - 1);
  const chunks = [];
  for (let n = place(from); n <= place(to); n++) {
    const chunk = unpacked.get(n) ?? unpack(packed[n]).then((signals) => ({ start: span[0] + n * size, signals }));
    unpacked.delete(n);
    unpacked.set(n, chunk);
    if (unpacked.size > KEPT_CHUNKS) unpacked.delete(unpacked.keys().next().value);
    chunks.push(chunk);
  }
  return Promise.all(chunks);
}

// 1:05:30, or with one decimal 1:05:30.2.
function stamp(time, decimals = 1) {
  const seconds = +(time / fs).toFixed(decimals), rest = (seconds % 60).toFixed(decimals);
  const minutes = String(Math.floor(seconds / 60) % 60).padStart(2, "0");
  return `${Math.floor(seconds / 3600)}:${minutes}:${rest.padStart(decimals ? 3 + decimals : 2, "0")}`;
}

// From h:mm:ss, mm:ss or seconds; NaN from anything else.
function parseStamp(text) {
  if (!/^\s*(\d+:){0,2}\d+([.,]\d*)?\s*$/.test(text)) return NaN;
  return Math.round(fs * text.replace(",", ".").split(":").reduce((sum, part) => 60 * sum + +part, 0));
}
