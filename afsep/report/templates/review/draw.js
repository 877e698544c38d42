// Drawing the two timelines and the ECG. Each is a Chart: a canvas that shows the times `from` to `to`.
const style = getComputedStyle(document.querySelector(".afsep"));
const colour = (name) => style.getPropertyValue(`--${name}`);
const SHADES = { af: colour("atrial"), flutter: colour("flutter") };
const BAR = 20, AXIS = 16, TIMELINE = 62, ALONE = 80; // heights in pixels
const LANE = record.leads.length > 3 ? 96 : record.leads.length > 1 ? 140 : 240;
const TICK_SECONDS = [0.5, 1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 14400, 43200, 86400, 345600];
const LONGEST_RR = 2 * fs;

class Chart {
  constructor(canvas, height) {
    Object.assign(this, { canvas, height, pen: canvas.getContext("2d") });
  }

  begin(from, to, width = this.canvas.clientWidth || this.width || 1) {
    Object.assign(this, { from, to, width });
    const scale = Math.max(devicePixelRatio, 1);
    Object.assign(this.canvas, { width: width * scale, height: (this.height + AXIS) * scale });
    this.pen.scale(scale, scale);
    Object.assign(this.pen, { font: "12px system-ui, sans-serif", lineJoin: "round" });
  }

  x(time) {
    return (this.width * (time - this.from)) / (this.to - this.from);
  }

  box(start, stop, fill, alpha, top = 0, height = this.height) {
    if (stop < this.from || start > this.to) return;
    const left = Math.max(this.x(start), 0), right = Math.min(this.x(stop), this.width);
    Object.assign(this.pen, { fillStyle: fill, globalAlpha: alpha });
    this.pen.fillRect(left, top, Math.max(right - left, 1), height);
    this.pen.globalAlpha = 1;
  }

  // `trace` gets a function that takes the line's next point. A NaN breaks the line.
  line(stroke, width, trace) {
    let down = false;
    Object.assign(this.pen, { strokeStyle: stroke, lineWidth: width }).beginPath();
    trace((x, y) => {
      if (!Number.isNaN(y)) down ? this.pen.lineTo(x, y) : this.pen.moveTo(x, y);
      down = !Number.isNaN(y);
    });
    this.pen.stroke();
  }

  upright(time, stroke, width) {
    this.line(stroke, width, (to) => [0, this.height].forEach((y) => to(this.x(time), y)));
  }

  text(words, x, y, fill = colour("grey"), halo = true) {
    Object.assign(this.pen, { fillStyle: fill, strokeStyle: "#fff", lineWidth: 4 });
    if (halo) this.pen.strokeText(words, x, y);
    this.pen.fillText(words, x, y);
  }

  // The multiples of so many seconds that are on the chart.
  *every(seconds) {
    for (let n = Math.ceil(this.from / fs / seconds); n * seconds * fs <= this.to; n++) yield n * seconds * fs;
  }

  axis() {
    const step = TICK_SECONDS.find((seconds) => this.x(this.from + seconds * fs) > 80) ?? TICK_SECONDS.at(-1);
    for (const time of this.every(step)) {
      const words = stamp(time, step < 1 ? 1 : 0), size = this.pen.measureText(words).width;
      this.box(time, time, colour("grey"), 1, this.height, 3);
      this.text(words, clamp(this.x(time) - size / 2, 0, this.width - size), this.height + AXIS - 2);
    }
    Object.assign(this.pen, { strokeStyle: "#b6bfc9", lineWidth: 1 }).strokeRect(0.5, 0.5, this.width - 1, this.height - 1);
  }

  shade(list, alpha) {
    for (const { start, stop, rhythm } of list) this.box(start, stop, SHADES[rhythm], alpha);
    for (const [start, stop] of record.gaps) this.box(start, stop, colour("grey"), 0.25);
  }

  hints() {
    for (const { start, stop } of record.hints) this.box(start, stop, "#eab020", 1, this.height - 7, 6);
  }
}

class Timeline extends Chart {
  backdrop = new Chart(document.createElement("canvas"), TIMELINE); // a day's beats are drawn once, not at every step

  draw(from, to, list, view) {
    const back = this.backdrop;
    this.begin(from, to);
    if (back.from !== from || back.to !== to || back.width !== this.width) {
      back.begin(from, to, this.width);
      drawBeatsAndConfidence(back);
    }
    this.shade(list, 0.22);
    this.pen.drawImage(back.canvas, 0, 0, this.width, TIMELINE + AXIS);
    for (const { start, stop, rhythm } of list) this.box(start, stop, SHADES[rhythm], 1, 0, 5);
    this.hints();
    const left = this.x(view.from), size = Math.max(this.x(view.to) - left, 2);
    Object.assign(this.pen, { strokeStyle: colour("amber"), lineWidth: 2 }).strokeRect(left, 1, size, TIMELINE - 2);
  }
}

function drawBeatsAndConfidence(chart) {
  const y = (share) => 7 + (TIMELINE - 10) * (1 - share), crowded = chart.to - chart.from > 4 * chart.width * fs;
  chart.line(colour("blue"), crowded ? 0.5 : 1, (to) =>
    record.confidence.forEach(([seconds, value], n) => {
      const start = seconds * fs, stop = fs * record.confidence[n + 1]?.[0] || span[1];
      if (stop >= chart.from && start <= chart.to) [start, stop].forEach((time) => to(chart.x(time), y(value ?? NaN)));
    }),
  );
  Object.assign(chart.pen, { fillStyle: colour("ink"), globalAlpha: crowded ? 0.15 : 0.8 });
  for (let n = 1; n < beats.length && beats[n] <= chart.to; n++) {
    const interval = Math.min(beats[n] - beats[n - 1], LONGEST_RR);
    if (beats[n] >= chart.from) chart.pen.fillRect(chart.x(beats[n]) - 0.8, y(interval / LONGEST_RR) - 0.8, 1.6, 1.6);
  }
  chart.pen.globalAlpha = 1;
  chart.axis();
}

class Ecg extends Chart {
  draw(view, chunks, list, chosen) {
    this.begin(view.from, view.to);
    this.shade(list, 0.07);
    const square = view.to - view.from > 30 * fs ? 1 : 0.2;
    for (const time of this.every(square)) this.box(time, time, colour("grey"), 0.13, BAR, this.height - BAR);
    record.leads.forEach(({ name, low, high }, row) => {
      const top = BAR + row * LANE, scale = LANE / (1.25 * (high - low)), zero = top + 0.1 * LANE + high * scale;
      const traces = [[0, colour("ink"), 1], [1, colour("atrial"), 1.3]], step = high - low > 10 ? 5 : 0.5;
      this.lane(chunks, row, traces, { top, height: LANE, zero, scale: scale * view.zoom, step });
      this.text(`${name} · grid ${square} s, ${step} mV`, 6, top + 15, colour("ink"));
    });
    const { name, reach } = record.leads[view.alone], top = this.height - ALONE, step = reach > 0.1 ? 0.1 : 0.025;
    const lane = { top, height: ALONE, zero: top + ALONE / 2, scale: (view.zoom * ALONE) / 2.2 / reach, step };
    this.lane(chunks, view.alone, [[1, colour("atrial"), 1.2]], lane);
    this.text(`Atrial signal in ${name} · grid ${1000 * step} µV`, 6, top + 15, colour("ink"));
    list.forEach((episode, n) => episode.stop >= this.from && episode.start <= this.to && this.bar(episode, n, chosen));
    this.hints();
    this.upright(view.cursor, colour("blue"), 1.5);
    this.axis();
  }

  // `scale` is in pixels per mV, and `step` is the grid's in mV.
  lane(chunks, row, traces, { top, height, zero, scale, step }) {
    this.pen.save();
    const window = new Path2D();
    window.rect(0, top, this.width, height);
    this.pen.clip(window);
    const apart = Math.max(step * scale, 2);
    for (let y = top + ((zero - top) % apart); y < top + height; y += apart) this.box(this.from, this.to, colour("grey"), 0.13, y, 1);
    this.box(this.from, this.to, colour("grey"), 0.5, top, 1);
    for (const [kind, stroke, width] of traces) {
      const each = fs / record.chunk.rates[kind];
      this.line(stroke, width, (to) => {
        for (const { start, signals } of chunks) {
          const values = signals[kind][row], last = Math.min((this.to - start) / each + 2, values.length);
          for (let n = Math.max(Math.floor((this.from - start) / each), 0); n < last; n++) {
            to(this.x(start + n * each), zero - scale * values[n]);
          }
        }
      });
    }
    this.pen.restore();
  }

  bar(episode, n, chosen) {
    const { start, stop, rhythm } = episode, words = `Episode ${n + 1} · ${RHYTHMS[rhythm]}`;
    const left = Math.max(this.x(start), 0) + 6, fits = left + this.pen.measureText(words).width < this.x(stop);
    this.box(start, stop, SHADES[rhythm], episode === chosen ? 1 : 0.35, 0, BAR);
    for (const edge of [start, stop]) this.upright(edge, SHADES[rhythm], episode === chosen ? 3 : 1.5);
    if (fits) this.text(words, left, BAR - 6, episode === chosen ? "#fff" : colour("ink"), false);
  }
}
