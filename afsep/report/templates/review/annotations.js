// The episodes as a WFDB annotation file, in the MIT format that afsep.results.annotations writes and reads.
function annotationFile(list) {
  const NOTE = 22, RHYTHM = 28, SKIP = 59, TEXT = 63, FIELD = 1024, LONGEST_SKIP = 2 ** 31 - 1;
  const NOTES = { af: "(AFIB", flutter: "(AFL" }, marks = new Map([[0, "(N"]]), bytes = [];
  for (const { start, stop, rhythm } of list) marks.set(start, NOTES[rhythm]).set(stop, "(N");
  const word = (value) => bytes.push(value % 256, value >> 8);
  const text = (letters) => {
    word(TEXT * FIELD + letters.length);
    bytes.push(...new TextEncoder().encode(letters), ...(letters.length % 2 ? [0] : []));
  };
  word(NOTE * FIELD);
  text(`## time resolution: ${+fs.toPrecision(12)}`);
  let now = 0, last = null;
  for (const [at, note] of marks) {
    if (at >= record.length || note === last) continue;
    while (at - now >= FIELD) {
      const step = Math.min(at - now, LONGEST_SKIP);
      [SKIP * FIELD, step >> 16, step & 0xffff].forEach(word);
      now += step;
    }
    word(RHYTHM * FIELD + at - now);
    text(note);
    [now, last] = [at, note];
  }
  word(0);
  return new Uint8Array(bytes);
}
