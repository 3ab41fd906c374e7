// The reader's choices, and the links that follow from them.

const data = JSON.parse(byId("data").textContent);
const groups = data.groups.map((group, index) => ({ ...group, index, label: group.name }));
const hasGroups = groups[0].name !== "";
// Group arrows are tested on these, which are clusters when the series were given no groups.
const testedGroups = data.testedGroups.list;
const sheets = new Map(data.sheets);
const rowOf = (columns, row) => Object.fromEntries(Object.entries(columns).map(([name, values]) => [name, values[row]]));
const series = data.series.name.map((name, index) => ({
  ...rowOf(data.series, index),
  index,
  group: groups[data.series.group[index]],
  colour: groups[data.series.group[index]].colour,
  home: testedGroups[data.testedGroups.of[index]],
  sheet: { leads: 0, findings: [], news: [], remarks: [], ...sheets.get(name) },
}));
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
      ...rowOf(columns, row),
      kind,
      source: (kind === "group_edges" ? testedGroups : series)[source],
      target: series[columns.target[row]],
      leader: seriesNamed.get(columns.leader?.[row]),
    })),
  ]),
);
const { leads = [], group_edges: groupArrows = [], same_period: samePeriod = [] } = linksOfKind;

// A choice is a series' own page; a series; a lead or an arrow (from, to); a same-period link (from,
// with); a group; or a group's arrows into one series
// (group, to) or into another group (group, into).
const NOTHING_CHOSEN = { page: "", series: "", from: "", to: "", with: "", group: "", into: "" };
const initial = {
  ...NOTHING_CHOSEN,
  picture: data.picture,
  table: data.picture,
  procedure: data.headline,
  q: data.levels[data.level],
  search: "",
  section: "",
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
const isFound = (link) => state.procedure !== "robust" || !link.paperOnly; // by the chosen procedure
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
  const doubted = new Set([...found, ...beside].filter((link) => link.paperOnly).map((link) => pairOf(link.row))).size;
  const leadsAtQ = leads.filter((lead) => state.q >= initial.q || lead.q_value <= state.q);
  return { doubted, leads: leadsAtQ, found, links, arrows, matches, focus, group, isNarrowed, touches };
}

/** The present picture, unless only another has something to show for what is chosen. */
function pictureOfChoice() {
  if (state.group) return "group_edges";
  if (state.from) return "edges";
  const { arrows, touches } = currentView();
  const shown = { edges: arrows.filter(isFound), leads, group_edges: groupArrows };
  return [state.picture, ...Object.keys(shown)].find((picture) => shown[picture].some(touches)) ?? state.picture;
}

function choiceOf({ kind, source, target }) {
  if (kind === "group_edges") return { group: source.name, to: target.name };
  if (kind === "same_period") return { from: source.name, with: target.name };
  return { from: source.name, to: target.name, picture: kind };
}

const addressOf = (choice) => `#${new URLSearchParams(choice)}`;
const sheetLink = (one) => html("a", { href: addressOf({ page: one.name }), "data-name": one.name }, html("bdi", {}, one.label));
const isChosen = (choice) => Object.keys(NOTHING_CHOSEN).every((key) => state[key] === (choice[key] ?? ""));
const groupDot = ({ colour }) => html("i", { class: "dot", style: `background:${colour}` });

/** A series or a group in words, with its name below where that differs. */
function labelOf(one) {
  const words = html("span", { class: "name" }, hasGroups ? groupDot(one) : null, html("bdi", {}, one.label));
  const isCoded = one.label !== one.name && seriesNamed.get(one.name) === one;
  return html("span", { "data-name": one.name }, words, isCoded ? html("small", {}, html("bdi", {}, one.name)) : null);
}
