// The page: who is labelling, which source is shown, and what the keys do.
const { dataset, labeller, labels, threshold, sources } = JSON.parse(byId("data").textContent);
const places = new Map(sources.map((source, at) => [source.id, at]));
const buttons = [...document.querySelectorAll("[data-label]")];
let work = null;
let at = 0; // `sources.length` once all are labelled

// The name lasts as long as the tab: the next person at this computer is asked for theirs.
function tabName(name) {
  try {
    if (name !== undefined) sessionStorage.setItem(`${Work.FORMAT}/${dataset}/${labeller}`, name);
    return sessionStorage.getItem(`${Work.FORMAT}/${dataset}/${labeller}`);
  } catch {
    return null;
  }
}

function begin(name) {
  tabName(name);
  if (name !== work?.name) work = new Work(dataset, name);
  byId("welcome").hidden = true;
  byId("work").hidden = byId("progress").hidden = false;
  byId("who").textContent = name;
  document.activeElement.blur();
  show(nextOpen(0));
}

function askName() {
  byId("welcome").hidden = false;
  byId("work").hidden = byId("progress").hidden = true;
  byId("name").value = work?.name ?? labeller ?? "";
  byId("name").select();
}

// The first source without a label from a place on, or else among those that were skipped.
function nextOpen(from) {
  const given = work.labels;
  const open = [...sources.keys()].filter((place) => !given.has(sources[place].id));
  return open.find((place) => place >= from) ?? open[0] ?? sources.length;
}

function show(place) {
  at = place;
  const given = work.labels, source = sources[at], label = given.get(source?.id)?.[0];
  const left = sources.filter(({ id }) => !given.has(id)).length;
  byId("left").textContent = `${left} of ${sources.length} left`;
  byId("unsaved").hidden = work.kept;
  byId("source").hidden = !source;
  byId("done").hidden = !!source;
  byId("undo").disabled = left === sources.length;
  byId("back").disabled = at === 0;
  byId("skip").disabled = !source;
  byId("export").disabled = !given.size;
  byId("export").textContent = `Export ${given.size}`;
  byId("toggle").lastChild.textContent = work.state.suggest ? "Hide suggestion" : "Show suggestion";
  for (const button of buttons) {
    button.disabled = !source;
    button.setAttribute("aria-pressed", button.dataset.label === label);
  }
  if (!source) return;
  const p = source.probability;
  const verdict = p === null ? "none" : `${p >= threshold ? "" : "not "}atrial, P(atrial) = ${p.toFixed(2)}`;
  byId("suggestion").textContent = work.state.suggest ? `Suggestion: ${verdict}` : "";
  byId("place").textContent = `Source ${at + 1} · ${source.id}`;
  byId("given").textContent = label ? `Your label: ${label}` : "";
  draw(source);
}

function download() {
  work.reload();
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([work.csv()], { type: "text/csv" }));
  link.download = `labels-${work.name.replace(/[^\p{L}\p{N}]+/gu, "-").replace(/^-|-$/g, "")}.csv`;
  link.click();
}

for (const button of buttons) {
  button.onclick = (event) => {
    if (event.detail > 1) return; // the second half of a double click would label the next source unseen
    work.give(sources[at].id, button.dataset.label);
    show(nextOpen(at + 1));
  };
}
byId("undo").onclick = () => show(places.get(work.undo(places)) ?? at);
byId("back").onclick = () => show(at - 1);
byId("skip").onclick = () => show(at + 1 < sources.length ? at + 1 : nextOpen(0));
byId("toggle").onclick = () => {
  work.change((state) => (state.suggest = !state.suggest));
  show(at);
};
byId("export").onclick = download;
byId("who").onclick = askName;
byId("name").oninput = () => byId("name").setCustomValidity("");
byId("welcome").onsubmit = (event) => {
  event.preventDefault();
  const name = byId("name").value.trim().replace(/\s+/g, " ");
  if (!/^[\d\s.,:/%+-]*$/.test(name)) return begin(name);
  byId("name").setCustomValidity("Put a letter in the name: a spreadsheet would take this for a number or a date.");
  byId("name").reportValidity();
};

const keys = { u: byId("undo"), backspace: byId("undo"), h: byId("toggle"), arrowleft: byId("back"), arrowright: byId("skip") };
buttons.forEach((button, n) => (keys[labels[n][0]] = keys[n + 1] = button));
addEventListener("keydown", (event) => {
  if (byId("work").hidden || event.altKey) return;
  const key = event.key.toLowerCase(), command = event.ctrlKey || event.metaKey;
  const button = command ? key === "z" && !event.shiftKey && keys.u : keys[key];
  if (!button) return;
  event.preventDefault();
  if (!event.repeat || key.startsWith("arrow")) button.click(); // a key held down must not label unseen sources
});
// Or Space and Enter would press the last clicked label again.
addEventListener("click", (event) => event.detail && event.target.closest("nav button")?.blur());
addEventListener("resize", () => byId("work").hidden || show(at));
addEventListener("storage", (event) => {
  if (event.key !== work?.key || byId("work").hidden) return;
  work.reload();
  show(at < sources.length ? at : nextOpen(0));
});
addEventListener("beforeunload", (event) => work && !work.kept && work.labels.size && event.preventDefault());

const remembered = tabName();
if (remembered) begin(remembered);
else askName();
