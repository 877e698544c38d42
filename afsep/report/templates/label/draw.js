// Drawing one source. Each chart is redrawn at its width in pixels, so that its text stays legible.
const byId = (id) => document.getElementById(id);
const LEFT = 52, RIGHT = 14, TOP = 8, BOTTOM = 18;
const INDICES = {
  df: ["Dominant frequency", (value) => `${value.toFixed(1)} Hz`],
  sc: ["Spectral concentration", (value) => `${Math.round(100 * value)}%`],
  kurtosis: ["Spectral kurtosis", (value) => value.toFixed(0)],
  v1_power: ["Power in V1", (value) => `${value.toExponential(1)} mV²`],
  nmse_tq: ["NMSE in TQ", (value) => value.toFixed(2)],
};

function unpack([scale, text]) {
  const bytes = new DataView(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
  return Array.from({ length: bytes.byteLength / 2 }, (_, at) => scale * bytes.getInt16(2 * at, true));
}

function add(svg, tag, attributes, text = "") {
  const element = svg.appendChild(document.createElementNS(svg.namespaceURI, tag));
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
}

// With a view box, a chart shrinks to the paper instead of being cut off.
function clear(svg, width, height) {
  svg.setAttribute("viewBox", `0 0 ${width} ${height}`);
  svg.replaceChildren();
}

function ticks(low, high, most) {
  const rough = (high - low) / most, decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * [1, 2, 5, 10].find((factor) => factor * decade >= 0.999 * rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, n) => +((first + n) * step).toPrecision(6));
}

// `lines` are [values, class], with `step` between the values.
function chart(svg, lines, { step, xUnit, yUnit, band }) {
  const { width, height } = svg.getBoundingClientRect(), values = lines.flatMap(([line]) => line);
  const end = Math.max(lines[0][0].length - 1, 1) * step, left = yUnit ? LEFT : RIGHT;
  const low = Math.min(0, ...values), high = Math.max(...values, 0) > low ? Math.max(...values, 0) : 1;
  const x = (value) => left + ((width - left - RIGHT) * value) / end;
  const y = (value) => TOP + ((height - TOP - BOTTOM) * (high - value)) / (high - low);
  clear(svg, width, height);
  if (band) add(svg, "rect", { class: "band", x: x(band[0]), width: x(band[1]) - x(band[0]), y: TOP, height: y(low) - TOP });
  for (const at of ticks(0, end, Math.max(width / 60, 2))) {
    add(svg, "line", { x1: x(at), x2: x(at), y1: TOP, y2: y(low) });
    add(svg, "text", { x: x(at), y: height - 4 }, `${at} ${xUnit}`);
  }
  for (const at of yUnit ? ticks(low, high, height / 28) : []) {
    add(svg, "line", { x1: left, x2: x(end), y1: y(at), y2: y(at) });
    add(svg, "text", { class: "end", x: left - 4, y: y(at) + 4 }, `${at} ${yUnit}`);
  }
  for (const [line, kind] of lines) {
    add(svg, "polyline", { class: kind, points: line.map((value, at) => `${x(at * step)},${y(value)}`).join(" ") });
  }
}

function bars(svg, weights) {
  const { width, height } = svg.getBoundingClientRect();
  const slot = width / weights.length, reach = (height - TOP - BOTTOM) / 2, zero = TOP + reach;
  clear(svg, width, height);
  add(svg, "line", { x1: 0, x2: width, y1: zero, y2: zero });
  weights.forEach(([lead, weight], at) => {
    const top = zero - reach * Math.max(weight, 0);
    add(svg, "rect", { x: (at + 0.2) * slot, width: 0.6 * slot, y: top, height: reach * Math.abs(weight) });
    add(svg, "text", { x: (at + 0.5) * slot, y: height - 4 }, lead);
  });
}

function draw(source) {
  const part = unpack(source.part), time = { step: 1 / source.fs, xUnit: "s" }, shown = part.length / source.fs;
  const cut = source.seconds > shown + 0.1 ? `: the first ${Math.round(shown)} s of ${Math.round(source.seconds)}` : "";
  byId("trace-title").textContent = source.trace
    ? `The source (red) over lead ${source.lead} (grey)${cut}`
    : `The source, in its own units${cut}. The data set holds no ECG for it`;
  byId("enlarged").hidden = !source.trace;
  if (source.trace) {
    chart(byId("trace"), [[unpack(source.trace), "lead"], [part, "source"]], { ...time, yUnit: "mV" });
    chart(byId("alone"), [[part.map((value) => 1000 * value), "source"]], { ...time, yUnit: "µV" });
  } else {
    chart(byId("trace"), [[part, "source"]], time);
  }
  chart(byId("spectrum"), [[unpack(source.power), "source"]], { step: source.hz, xUnit: "Hz", band: [3, 12] });
  bars(byId("weights"), source.weights);
  byId("indices").replaceChildren();
  for (const [key, [name, format]] of Object.entries(INDICES)) {
    if (!(key in source.indices)) continue;
    const row = byId("indices").insertRow();
    row.insertCell().textContent = name.replace("V1", source.lead);
    row.insertCell().textContent = format(source.indices[key]);
  }
}
