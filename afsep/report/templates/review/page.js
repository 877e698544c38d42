// The page: which time is shown, which episode is chosen, and what the controls and keys do.
const NEARBY = 300 * fs, ADDED = 30 * fs;
const episodes = new Episodes(), found = new Set(record.episodes.map(describe));
const overview = new Timeline(byId("overview"), TIMELINE), nearby = new Timeline(byId("nearby"), TIMELINE);
const ecg = new Ecg(byId("ecg"), BAR + LANE * record.leads.length + ALONE);
const view = { from: span[0], to: span[0], cursor: span[0], zoom: 1, alone: 0 };
let inside = null; // a time within the chosen episode; unlike the episode itself, it outlasts a change
let draft = null; // the episodes while one is being dragged
let listed = null; // the episodes that the table shows
let drawing = 0;

const current = () => draft ?? episodes.list;
const edges = () => [...episodes.list, ...record.hints].flatMap(({ start, stop }) => [start, stop]).sort((a, b) => a - b);
const bringIntoView = (time) => (time < view.from || time > view.to ? goTo(time) : show());

// An episode counts as chosen only while the ECG shows some of it, so that nothing is changed unseen.
function chosen() {
  const episode = inside === null ? undefined : episodeAt(current(), inside);
  return episode && episode.start < view.to && episode.stop > view.from ? episode : undefined;
}

// Shows the ECG from a time on. The cursor stays on the screen.
function scrollFrom(from) {
  const size = byId("seconds").value * fs;
  view.from = clamp(from, span[0], Math.max(span[1] - size, span[0]));
  view.to = view.from + size;
  if (view.cursor < view.from || view.cursor > view.to) view.cursor = Math.round(Math.min(view.from + size / 2, span[1]));
  show();
}

function goTo(time) {
  view.cursor = clamp(Math.round(time), ...span);
  scrollFrom(view.cursor - (byId("seconds").value * fs) / 2);
}

function goToEdge(time) {
  if (time === undefined) return;
  inside = episodeAt(episodes.list, time) ? time : time - 1;
  goTo(time);
}

// Puts an episode in place of the chosen one, or else says why not.
function edit(changes, old = chosen()) {
  const { start, stop, rhythm } = { ...old, ...changes }, [from, to] = [start, stop].map((time) => clamp(time, ...span));
  if (Number.isNaN(start + stop)) return show("Give a time as 1:05:30, from the record's beginning.");
  if (Math.max(start, stop) > span[1] + fs || Math.min(start, stop) < span[0] - fs) return show(outside());
  if (to <= from) return show("An episode must end after its onset.");
  inside = from;
  episodes.change(placed(episodes.list, old, { start: from, stop: to, rhythm }), view.cursor);
  bringIntoView("start" in changes ? from : "stop" in changes ? to : view.cursor);
}

const outside = () => `The ECG here runs from ${stamp(span[0])} to ${stamp(span[1])}.`;

function addOrSplit() {
  const { list } = episodes, start = Math.min(view.cursor, span[1] - 1), under = episodeAt(list, start);
  const stop = under?.stop ?? Math.min(Math.round(start + ADDED), list.find((each) => each.start > start)?.start ?? span[1]);
  inside = start;
  change(placed(under ? placed(list, under, { ...under, stop: start }) : list, null, { rhythm: "af", ...under, start, stop }));
}

function change(list, at = view.cursor) {
  episodes.change(list, at);
  bringIntoView(at);
}

async function show(fault = "") {
  const episode = chosen(), list = current(), turn = ++drawing;
  view.zoom = +byId("zoom").value;
  view.alone = byId("alone").selectedIndex;
  byId("fault").textContent = fault;
  byId("time").value = stamp(view.cursor);
  byId("chosen").disabled = !episode;
  byId("number").textContent = episode ? `Episode ${list.indexOf(episode) + 1}` : "None chosen";
  byId("rhythm").value = episode?.rhythm ?? "";
  for (const edge of ["start", "stop"]) byId(edge).value = episode ? stamp(episode[edge]) : "";
  byId("add").lastChild.textContent = episodeAt(list, view.cursor) ? "Split here" : "Add here";
  if (listed !== episodes.list) showEpisodes();
  byId("rows").querySelector("[aria-current]")?.removeAttribute("aria-current");
  byId("rows").rows[episodes.list.indexOf(episode)]?.setAttribute("aria-current", true);

  overview.draw(...span, list, view);
  if (!nearby.canvas.hidden) {
    // It moves only when the ECG nears its edge, so that what one points at holds still.
    const stays = view.from >= nearby.from + NEARBY / 20 && view.to <= nearby.to - NEARBY / 20;
    const from = stays || nearby.held ? nearby.from : clamp(view.cursor - NEARBY / 2, span[0], span[1] - NEARBY);
    nearby.draw(from, from + NEARBY, list, view);
  }
  ecg.canvas.setAttribute("aria-busy", true);
  const chunks = await chunksBetween(view.from, view.to);
  if (turn !== drawing) return;
  ecg.draw(view, chunks, list, episode);
  ecg.canvas.removeAttribute("aria-busy");
}

function showEpisodes() {
  const list = (listed = episodes.list), corrected = !same(list, record.episodes);
  const summary = (each) => `${(100 * burden(each)).toFixed(1)}% in ${each.length} episode${each.length === 1 ? "" : "s"}`;
  const link = (time, edge) => `<td><button data-edge="${edge}">${stamp(time)}</button></td>`;
  const cells = ({ start, stop, rhythm }) =>
    `<td class="text">${RHYTHMS[rhythm]}</td>${link(start, "start")}${link(stop, "stop")}<td>${stamp(stop - start, 0)}</td>`;
  const covered = ({ start, stop, rhythm }) => list.some((each) => each.start <= start && stop <= each.stop && each.rhythm === rhythm);
  byId("burden").textContent = `Burden ${summary(list)}`;
  byId("before").textContent = corrected ? `(${summary(record.episodes)} before the corrections)` : "";
  byId("state").textContent = !same(list, episodes.exported) ? "Not yet exported" : corrected ? "Exported" : "";
  byId("unsaved").hidden = episodes.kept;
  byId("undo").disabled = !episodes.earlier.length;
  byId("reset").disabled = !corrected;
  byId("rows").innerHTML = list
    .map((each, n) => `<tr><td>${n + 1}</td>${cells(each)}<td class="text">${found.has(describe(each)) ? "" : "yes"}</td></tr>`)
    .join("");
  byId("hints").innerHTML = record.hints
    .map((each) => `<tr>${cells(each)}<td>${covered(each) ? "counted" : "<button data-accept>Make it an episode</button>"}</td></tr>`)
    .join("");
}

function download() {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([annotationFile(episodes.list)], { type: "application/octet-stream" }));
  link.download = record.file;
  link.click();
  episodes.exported = episodes.list;
  episodes.save();
  showEpisodes();
  show();
}

const turnPages = (count) => scrollFrom(view.from + count * (view.to - view.from));
const clicks = {
  earlier: () => turnPages(-0.5),
  later: () => turnPages(0.5),
  previous: () => goToEdge(edges().findLast((time) => time < view.cursor)),
  next: () => goToEdge(edges().find((time) => time > view.cursor)),
  "start-here": () => edit({ start: view.cursor }),
  "stop-here": () => edit({ stop: view.cursor }),
  remove: () => change(episodes.list.toSpliced(episodes.list.indexOf(chosen()), 1)),
  add: addOrSplit,
  undo: () => bringIntoView(episodes.undo()),
  reset: () => confirm("Go back to the episodes of the result? Undo brings yours back.") && change(record.episodes),
  export: download,
};
for (const [id, action] of Object.entries(clicks)) byId(id).onclick = action;
byId("rows").onclick = byId("hints").onclick = ({ target, currentTarget }) => {
  const episode = (currentTarget.id === "rows" ? episodes.list : record.hints)[target.closest("tr").sectionRowIndex];
  inside = episode.start;
  goTo(episode[target.dataset.edge ?? "start"]);
  if ("accept" in target.dataset) edit(episode, null);
  overview.canvas.scrollIntoView({ block: "nearest" });
};
byId("time").onchange = ({ target }) => {
  const time = parseStamp(target.value);
  time >= span[0] - fs && time <= span[1] + fs ? goTo(time) : show(outside());
};
byId("start").onchange = byId("stop").onchange = ({ target }) => edit({ [target.id]: parseStamp(target.value) });
byId("rhythm").onchange = ({ target }) => edit({ rhythm: target.value });
byId("seconds").onchange = () => goTo(view.cursor);
byId("zoom").onchange = byId("alone").onchange = () => show();
addEventListener("change", ({ target }) => target.blur()); // the keys belong to the ECG again

const moves = { arrowleft: clicks.earlier, arrowright: clicks.later, pageup: () => turnPages(-1), pagedown: () => turnPages(1) };
Object.assign(moves, { home: () => goTo(span[0]), end: () => goTo(span[1]), p: clicks.previous, n: clicks.next });
const buttons = { s: "start-here", e: "stop-here", a: "add", u: "undo", delete: "remove", backspace: "remove" };
addEventListener("keydown", (event) => {
  if (event.target.matches("input, select") || event.altKey || draft) return;
  const pressed = event.key.toLowerCase(), undo = pressed === "z" && !event.shiftKey;
  const key = event.ctrlKey || event.metaKey ? undo && "u" : pressed;
  if (!(key in moves || key in buttons)) return;
  event.preventDefault();
  if (key in moves) return moves[key]();
  const { top, bottom } = ecg.canvas.getBoundingClientRect(), button = byId(buttons[key]);
  if (bottom < ALONE || top > innerHeight - BAR) ecg.canvas.scrollIntoView(); // first show what it would change
  else if (button.matches("#chosen:disabled *")) show("Click an episode on the ECG to choose it.");
  else if (!event.repeat) button.click();
});
addEventListener("resize", () => show());
addEventListener("storage", (event) => event.key === episodes.key && (episodes.load(), show()));
addEventListener("beforeunload", (event) => episodes.kept || same(episodes.list, episodes.exported) || event.preventDefault());

nearby.canvas.hidden = span[1] - span[0] < 2 * NEARBY;
goToEdge(episodes.list[0]?.start ?? edges()[0] ?? span[0]);
