// One person's work on one data set, kept in the browser. Every page made from that data set shares it.
class Work {
  static FORMAT = "afsep-labels-1";

  constructor(dataset, name) {
    this.name = name;
    this.key = `${Work.FORMAT}/${dataset}/${name.normalize("NFKC").toLowerCase()}`;
    this.state = { events: [], suggest: false }; // an event is [id, label, time], oldest first
    this.kept = true;
    this.change(() => {});
  }

  // Reads before it writes, since another tab may have gone on. After one failure the store is left as it is.
  change(edit) {
    this.reload();
    edit(this.state);
    try {
      if (this.kept) localStorage.setItem(this.key, JSON.stringify(this.state));
    } catch {
      this.kept = false;
    }
  }

  reload() {
    try {
      const stored = this.kept && JSON.parse(localStorage.getItem(this.key));
      if (stored && !stored.events.every((event) => event.length === 3)) throw new TypeError("damaged");
      if (stored) this.state = stored;
    } catch {
      this.kept = false;
    }
  }

  // The last [label, time] of each id.
  get labels() {
    return new Map(this.state.events.map(([id, ...rest]) => [id, rest]));
  }

  give(id, label) {
    this.change(({ events }) => events.push([id, label, Work.now()]));
  }

  // Takes back the last label among these ids, and returns its id.
  undo(ids) {
    let id;
    this.change(({ events }) => {
      const at = events.findLastIndex((event) => ids.has(event[0]));
      if (at < 0) return;
      id = events.splice(at, 1)[0][0];
      const earlier = events.findLast((event) => event[0] === id);
      if (earlier) earlier[2] = Work.now(); // it is the labeller's last word again
    });
    return id;
  }

  // UTF-8 with its mark, for Excel. The apostrophe keeps a name from running as a formula, as in afsep.io.cells.
  csv() {
    const name = `"${this.name.replace(/^(?='*\s*[=+\-@])/, "'").replaceAll('"', '""')}"`;
    const rows = [...this.labels].map(([id, [label, time]]) => `${id},${label},${name},${time}\r\n`);
    return `\ufeffsource,label,labeller,time\r\n${rows.join("")}`;
  }

  // ISO 8601 without separators, which spreadsheets leave as text.
  static now() {
    return new Date().toISOString().replace(/[-:]|\.\d+/g, "");
  }
}
