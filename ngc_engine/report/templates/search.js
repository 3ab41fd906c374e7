// Finding series. This ranks as network/search.py does, on the entries that it made.

const NO_MATCH = 8;

/** Its words, without capitals, accents or plurals. */
function plain(text) {
  const folded = text.normalize("NFKD").replace(/[\u0300-\u036f]/g, "").toLowerCase();
  return (folded.match(/[\p{L}\p{N}_]+/gu) ?? []).map((word) => word.replace(/s$/, "") || word).join(" ");
}

const asked = (query) => plain(query).replace(/^(what (lead|predict|drive) )?(the )?/, "");
const standIns = new Map(data.standIns);

/** The place of the first test that the query passes. */
function rank([name, phrases, tiers], query) {
  const [typed, wanted] = [query.trim().toLowerCase(), asked(query)];
  if (!wanted) return typed === name.toLowerCase() ? 0 : NO_MATCH;
  const known = [1, 2, 3].map((count) => ` ${tiers.slice(0, count).join(" ")}`);
  return [
    typed === name.toLowerCase(),
    phrases.includes(wanted),
    phrases.some((phrase) => phrase.replaceAll(" ", "") === wanted),
    phrases.slice(2).some((phrase) => phrase.startsWith(wanted)),
    ...known.map((words) => wanted.split(" ").every((start) => words.includes(` ${start}`))),
    name.toLowerCase().includes(typed),
    true,
  ].indexOf(true);
}

function search(query) {
  const ranked = query.trim() ? data.search.map((entry) => [rank(entry, query), entry[0]]) : [];
  return ranked.filter(([place]) => place < NO_MATCH).sort(([a], [b]) => a - b).map(([, name]) => seriesNamed.get(name));
}
