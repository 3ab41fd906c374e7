// The reader's choices, and the links that follow from them.

const data = JSON.parse(byId("data").textContent);
const groups = data.groups.map((group, index) => ({ ...group, index }));
const series = groups.flatMap((group) =>
  data.series.name.slice(group.start, group.stop).map((name, offset) => {
    const index = group.start + offset;
    const description = data.series.description[index];
    const words = folded(`${name} ${description}`);
    return { index, name, description: description === name ? "" : description, group, words };
  }),
);
const hasGroups = groups[0].name !== "";

const initial = {
  procedure: data.headline,
  level: data.level,
  selected: null,
  group: null,
  search: "",
  compact: series.length > (innerWidth < 600 ? 80 : 170),
};
const state = { ...initial };

const currentQ = () => data.levels[state.level];
const currentProcedure = () => data.procedures[state.procedure];
const currentStatistic = () => data.statistics[currentProcedure().statistic];
const marksRobust = () => "robust" in data.procedures && state.procedure !== "robust";

function rowsFound(name) {
  const procedure = data.procedures[name];
  return data.statistics[procedure.statistic].order.slice(0, procedure.counts[state.level]);
}

/** The discoveries of the chosen procedure at the chosen q, strongest first. */
function discoveries() {
  const { source, target, lag } = data.links;
  const pairOf = (row) => source[row] * series.length + target[row];
  const confirmed = new Set(marksRobust() ? rowsFound("robust").map(pairOf) : []);
  const { t } = currentStatistic();
  return rowsFound(state.procedure)
    .map((row) => ({
      row,
      source: series[source[row]],
      target: series[target[row]],
      lag: lag[row],
      t: t[row],
      pair: pairOf(row),
      confirmed: confirmed.has(pairOf(row)),
    }))
    .sort((one, other) => Math.abs(other.t) - Math.abs(one.t));
}

function passesFilters(link) {
  const ends = [link.source, link.target];
  if (state.selected) return ends.includes(state.selected);
  return !state.group || ends.some((end) => end.group === state.group);
}

/** Everything the views draw from. An arrow is a pair of different series at its strongest lag. */
function currentView() {
  const links = discoveries();
  const seen = new Set();
  const arrows = links.filter(
    (link) => link.source !== link.target && !seen.has(link.pair) && seen.add(link.pair),
  );
  const outDegree = series.map(() => 0);
  const inDegree = series.map(() => 0);
  for (const { source, target } of arrows) {
    outDegree[source.index]++;
    inDegree[target.index]++;
  }
  const words = folded(state.search.trim());
  const matches = words ? series.filter((one) => one.words.includes(words)) : [];
  return { links, arrows, outDegree, inDegree, matches };
}

const groupDot = (group) => html("i", { class: "dot", style: `background:${group.colour}` });

function seriesLabel(one) {
  const name = html("span", { class: "name" }, hasGroups ? groupDot(one.group) : null);
  name.append(html("bdi", {}, one.name));
  return html("span", {}, name, one.description ? html("small", {}, one.description) : null);
}
