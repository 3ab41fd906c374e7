// The reader's choices, and the links that follow from them.

const data = JSON.parse(byId("data").textContent);
const groups = data.groups.map((group, index) => ({ ...group, index, label: group.name }));
const hasGroups = groups[0].name !== "";
// Group arrows are tested on these, which are clusters when the series were given no groups.
const testedGroups = data.testedGroups.list;
const series = data.series.name.map((name, index) => {
  const field = (key) => data.series[key][index];
  const group = groups[field("group")];
  const ownWords = folded([name, field("label"), field("description"), field("words")].join(" "));
  return {
    index,
    name,
    group,
    label: field("label"),
    description: field("description"),
    transformation: field("transformation"),
    ownLags: field("ownLags"),
    home: testedGroups[data.testedGroups.of[index]],
    byChanges: field("byChanges"),
    isSource: field("isSource"),
    isTarget: field("isTarget"),
    colour: group.colour,
    ownWords,
    words: `${ownWords} ${folded(`${group.name} ${field("transformation")}`)}`,
  };
});
const seriesNamed = new Map(series.map((one) => [one.name, one]));
const groupNamed = new Map(testedGroups.map((group) => [group.name, group]));

const membersOf = (group) => series.filter((one) => one.home === group && one.isSource);
// As a source, a group is only those of its members that were tested.
const asSource = (group) => ({ ...group, label: group.sourceLabel });
const sourceOf = (link) => (link.kind === "group_edges" ? asSource(link.source) : link.source);

/** The links of each kind, by its name. */
const linksOfKind = Object.fromEntries(
  Object.entries(data.kinds).map(([kind, { columns = { source: [] } }]) => [
    kind,
    columns.source.map((source, row) => ({
      ...Object.fromEntries(Object.entries(columns).map(([name, values]) => [name, values[row]])),
      kind,
      source: (kind === "group_edges" ? testedGroups : series)[source],
      target: series[columns.target[row]],
      leader: seriesNamed.get(columns.leader?.[row]),
    })),
  ]),
);
const { group_edges: groupArrows = [], same_period: samePeriod = [] } = linksOfKind;

// A choice is a series; an arrow (from, to); a same-period link (from, with); a group; or a
// group's arrows into one series (group, to) or into another group (group, into).
const NOTHING_CHOSEN = { series: "", from: "", to: "", with: "", group: "", into: "" };
const initial = {
  ...NOTHING_CHOSEN,
  picture: data.picture,
  table: data.picture,
  procedure: data.headline,
  q: data.levels[data.level],
  search: "",
  paperOnly: true,
  samePeriod: false,
  unlinked: false,
  own: false,
  sort: "",
  reversed: false,
  more: 0,
};
const state = { ...initial };

const currentLevel = () => data.levels.indexOf(state.q);
const currentProcedure = () => data.procedures[state.procedure];
const currentStatistic = () => data.statistics[currentProcedure().statistic];
const paperProcedure = () => (state.procedure === "robust" ? data.paper : state.procedure);
const pairOf = (row) => data.links.source[row] * series.length + data.links.target[row];

function isFallback(name) {
  const threshold = data.procedures[name].thresholds[currentLevel()];
  return ["asymptotic", "bootstrap"].includes(name) && threshold === data.fallback;
}

function rowsFound(name) {
  const procedure = data.procedures[name];
  return data.statistics[procedure.statistic].order.slice(0, procedure.counts[currentLevel()]);
}

function arrowAt(row, procedure = state.procedure) {
  const { source, target, lag, q_value: q_values, record } = data.links;
  return {
    kind: "edges",
    row,
    source: series[source[row]],
    target: series[target[row]],
    lag: lag[row],
    t: data.statistics[data.procedures[procedure].statistic].t[row],
    q_value: q_values?.[row] ?? null,
    record: record[row],
  };
}

/** The chosen procedure's discoveries, then those that only the paper's makes; strongest first. */
function discoveries() {
  const robust = "robust" in data.procedures && new Set(rowsFound("robust").map(pairOf));
  const found = (procedure) =>
    rowsFound(procedure)
      .map((row) => arrowAt(row, procedure))
      .map((link) => ({ ...link, paperOnly: Boolean(robust) && link.source !== link.target && !robust.has(pairOf(link.row)) }))
      .sort((one, other) => Math.abs(other.t) - Math.abs(one.t));
  const beside = state.procedure === "robust" && data.paper ? found(data.paper) : [];
  return { found: found(state.procedure), beside: beside.filter((link) => link.paperOnly) };
}

/** Each word must start a word. A series' own words come before those of its group. */
function search(text) {
  const phrase = folded(text.trim());
  const starts = (words, word) => ` ${words}`.split(word).slice(0, -1).some((before) => !/[a-z]$/.test(before));
  const rank = (one) => {
    if (folded(one.name) === phrase) return 0;
    if (starts(one.ownWords, phrase)) return 1;
    if (phrase.split(/\s+/).every((word) => starts(one.words, word))) return 2;
    return folded(one.name).includes(phrase) ? 3 : null;
  };
  const ranked = phrase ? series.map((one) => [rank(one), one]).filter(([place]) => place !== null) : [];
  return ranked.sort(([a], [b]) => a - b).map(([, one]) => one);
}

/** Everything the views draw from. An arrow is a pair of different series at its strongest lag. */
function currentView() {
  const { found, beside } = discoveries();
  const links = [...found, ...beside].filter((link) => state.paperOnly || !link.paperOnly);
  const seen = new Set();
  const isNew = (link) => !seen.has(pairOf(link.row)) && seen.add(pairOf(link.row));
  const arrows = links.filter((link) => link.source !== link.target && isNew(link));
  arrows.sort((a, b) => a.paperOnly - b.paperOnly);
  const chosen = [state.series, state.from, state.to, state.with].map((name) => seriesNamed.get(name));
  const matches = search(state.search);
  const group = groupNamed.get(state.group);
  const members = group ? membersOf(group) : [];
  const focus = new Set([chosen.filter(Boolean), members, matches].find((list) => list.length));
  const isNarrowed = focus.size > 0 || state.search.trim() !== "";
  const touches = (link) => {
    if (!isNarrowed) return true;
    if (link.kind !== "group_edges") return focus.has(link.source) || focus.has(link.target);
    return link.source === group || focus.has(link.target) || focus.has(link.leader);
  };
  return { found, links, arrows, matches, focus, group, isNarrowed, touches };
}

/** The present picture, unless only another has something to show for what is chosen. */
function pictureOfChoice() {
  if (state.group) return "group_edges";
  if (state.from) return "edges";
  const { arrows, touches } = currentView();
  const shown = { edges: arrows.filter((link) => state.procedure !== "robust" || !link.paperOnly), group_edges: groupArrows };
  return [state.picture, ...Object.keys(shown)].find((picture) => shown[picture].some(touches)) ?? state.picture;
}

function choiceOf({ kind, source, target }) {
  if (kind === "group_edges") return { group: source.name, to: target.name };
  return { from: source.name, [kind === "same_period" ? "with" : "to"]: target.name };
}

const isChosen = (choice) => Object.keys(NOTHING_CHOSEN).every((key) => state[key] === (choice[key] ?? ""));
const groupDot = ({ colour }) => html("i", { class: "dot", style: `background:${colour}` });

/** A series or a group in words, with its name below where that differs. */
function labelOf(one) {
  const words = html("span", { class: "name" }, hasGroups ? groupDot(one) : null, html("bdi", {}, one.label));
  const isCoded = one.label !== one.name && seriesNamed.get(one.name) === one;
  return html("span", { "data-name": one.name }, words, isCoded ? html("small", {}, html("bdi", {}, one.name)) : null);
}
