// What the mouse, a pen or a finger does on the charts.
const GRIP = 6, STILL = 3; // pixels: how near an edge one can take hold of it, and how far a click may slip

const timeAt = (chart, event) => {
  const { left, width } = chart.canvas.getBoundingClientRect();
  return clamp(Math.round(chart.from + ((event.clientX - left) / width) * (chart.to - chart.from)), ...span);
};

// The episode that a press on the ECG takes hold of, and which of its edges move. The chosen one goes first.
function grip(event) {
  const time = timeAt(ecg, event), near = (edge) => Math.abs(ecg.x(edge) - ecg.x(time)) <= GRIP;
  for (const episode of [chosen() ?? [], episodes.list].flat()) {
    const edge = ["start", "stop"].find((name) => near(episode[name]));
    if (edge) return { episode, edges: [edge] };
  }
  const episode = event.offsetY < BAR && episodeAt(episodes.list, time);
  return episode ? { episode, edges: ["start", "stop"] } : null;
}

// Each gives what to do as the pointer moves on from a press.
function reshaping(chart, press, { episode, edges }) {
  const origin = timeAt(chart, press), times = edges.map((edge) => episode[edge]);
  return (event) => {
    const shift = clamp(timeAt(chart, event) - origin, span[0] - times[0], span[1] - times.at(-1));
    const moved = { ...episode, ...Object.fromEntries(edges.map((edge) => [edge, episode[edge] + shift])) };
    const [start, stop] = [moved.start, moved.stop].sort((a, b) => a - b);
    if (start === stop) return;
    draft = placed(episodes.list, episode, { ...moved, start, stop });
    inside = start;
    show();
  };
}

function adding(chart, press) {
  const time = timeAt(chart, press);
  return reshaping(chart, press, { episode: { start: time, stop: time, rhythm: "af" }, edges: ["stop"] });
}

function panning(press) {
  const { from, to } = view;
  return (event) => scrollFrom(from - ((event.clientX - press.clientX) / ecg.width) * (to - from));
}

for (const chart of [overview, nearby, ecg]) {
  const { canvas } = chart;
  canvas.onpointerdown = (press) => {
    if (press.button) return;
    document.activeElement.blur();
    const held = chart === ecg && grip(press), seek = (event) => goTo(timeAt(chart, event));
    const drag = press.shiftKey ? adding(chart, press) : held ? reshaping(chart, press, held) : chart === ecg ? panning(press) : seek;
    let dragged = false;
    chart.held = true;
    canvas.setPointerCapture(press.pointerId);
    canvas.onpointermove = (event) => (dragged ||= Math.abs(event.clientX - press.clientX) > STILL) && drag(event);
    canvas.onpointerup = canvas.onpointercancel = (event) => {
      canvas.onpointermove = canvas.onpointerup = canvas.onpointercancel = null;
      const [list, time, done] = [draft, timeAt(chart, press), event.type === "pointerup"];
      [draft, chart.held] = [null, false];
      if (done && list) return change(list, time);
      if (dragged || !done) return show();
      if (episodeAt(episodes.list, time)) inside = time;
      view.cursor = time;
      chart === ecg ? show() : goTo(time);
    };
  };
}

ecg.canvas.addEventListener("pointermove", (event) => {
  if (!ecg.held) ecg.canvas.style.cursor = ["", "col-resize", "move"][grip(event)?.edges.length ?? 0];
});
// An ECG that is taller than the window leaves the upright wheel to the page.
ecg.canvas.addEventListener("wheel", (event) => {
  const upright = ecg.height < 0.75 * innerHeight || event.shiftKey ? event.deltaY : 0;
  const pixels = (Math.abs(event.deltaX) > Math.abs(event.deltaY) ? event.deltaX : upright) * (event.deltaMode ? 30 : 1);
  if (!pixels || event.ctrlKey || ecg.held) return;
  event.preventDefault();
  turnPages(pixels / ecg.width);
}, { passive: false });
