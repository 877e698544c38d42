// The episodes as corrected so far, kept in the browser. Each is { start, stop, rhythm }; they are in order and do not
// overlap. A change makes a new list, so that the earlier ones serve to undo it.
const RHYTHMS = Object.fromEntries([...byId("rhythm").options].map(({ value, text }) => [value, text]));

class Episodes {
  static FORMAT = "afsep-review-1";

  constructor() {
    this.key = `${Episodes.FORMAT}/${record.id}`;
    this.spareKey = `${Episodes.FORMAT}/unexported/${record.ecg}`; // for the page of a later result of this ECG
    this.kept = true;
    this.load();
  }

  load() {
    this.list = this.exported = record.episodes;
    this.earlier = [];
    try {
      const stored = JSON.parse(localStorage.getItem(this.spareKey) ?? localStorage.getItem(this.key));
      const sound = ({ start, stop, rhythm }) => Number.isInteger(start) && stop > start && rhythm in RHYTHMS;
      if (stored && ![...stored.list, ...stored.exported].every(sound)) throw new TypeError("damaged");
      if (stored) ({ list: this.list, exported: this.exported } = stored);
    } catch {
      this.kept = false; // and the store is left as it is
    }
  }

  save() {
    try {
      if (!this.kept) return;
      const text = JSON.stringify({ list: this.list, exported: this.exported });
      same(this.list, this.exported) ? localStorage.removeItem(this.spareKey) : localStorage.setItem(this.spareKey, text);
      localStorage.setItem(this.key, text);
    } catch {
      this.kept = false;
    }
  }

  // `at` is a time at which the change can be seen.
  change(list, at) {
    if (same(list, this.list)) return;
    this.earlier.push({ list: this.list, at });
    this.list = list;
    this.save();
  }

  undo() {
    const { list, at } = this.earlier.pop();
    this.list = list;
    this.save();
    return at;
  }
}

const describe = ({ start, stop, rhythm }) => `${start} ${stop} ${rhythm}`;
const same = (some, others) => some.map(describe).join() === others.map(describe).join();
const episodeAt = (list, time) => list.find(({ start, stop }) => start <= time && time < stop);

// The list with `added` in place of `old`. It takes in the episodes of its own rhythm that it overlaps, and cuts the others.
function placed(list, old, added) {
  let { start, stop, rhythm } = added;
  const others = list.filter((each) => each !== old).flatMap((each) => {
    if (each.stop <= added.start || each.start >= added.stop) return [each];
    if (each.rhythm !== rhythm) return [{ ...each, stop: added.start }, { ...each, start: added.stop }];
    [start, stop] = [Math.min(start, each.start), Math.max(stop, each.stop)];
    return [];
  });
  return [...others, { start, stop, rhythm }].filter((each) => each.stop > each.start).sort((a, b) => a.start - b.start);
}

// The episodes' share of the analysable time, as afsep reckons it.
function burden(list) {
  let inside = 0, first = 0;
  for (const { start, stop } of list) {
    inside += stop - start;
    while (record.gaps[first]?.[1] <= start) first++;
    for (let n = first; record.gaps[n]?.[0] < stop; n++) {
      inside -= Math.min(stop, record.gaps[n][1]) - Math.max(start, record.gaps[n][0]);
    }
  }
  return inside / Math.max(record.gaps.reduce((rest, [start, stop]) => rest - (stop - start), span[1] - span[0]), 1);
}
