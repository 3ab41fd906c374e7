// The table of links, and the count of links between groups.

const FIRST_ROWS = 15;
const MORE_ROWS = 200;
const MOST_GROUPS = 16;
const listing = { column: "t", ascending: false, rows: FIRST_ROWS };
const collator = new Intl.Collator("en", { numeric: true });

const hasEstimates = () => currentProcedure().statistic === data.procedures[data.headline].statistic;

function linkColumns() {
  const end = (title, side) => ({
    title,
    isText: true,
    ascending: true,
    key: (link) => link[side].name,
    cell: (link) => html("button", { type: "button", onclick: () => reveal(link[side]) }, seriesLabel(link[side])),
  });
  const stored = (title, name, ascending = false) => ({
    title,
    ascending,
    key: (link) => data.links[name][link.row] ?? Infinity,
    cell: (link) => threeDigits(data.links[name][link.row]),
  });
  const robust = stored("Robust q-value", "q_value", true);
  return [
    end("From", "source"),
    end("To", "target"),
    {
      title: "t",
      ascending: false,
      key: (link) => Math.abs(link.t),
      cell: (link) => html("span", { class: signClass(link.t) }, signed(link.t)),
    },
    { title: "Lag", ascending: true, key: (link) => link.lag, cell: (link) => link.lag },
    hasEstimates() && stored("Estimate", "estimate"),
    hasEstimates() && stored("Std. error", "std_error"),
    hasEstimates() && stored("p-value", "p_value", true),
    data.links.q_value && { ...robust, cell: (link) => (link.confirmed ? "✓ " : "") + robust.cell(link) },
  ].filter(Boolean);
}

function headerCell(column, sortedBy, view) {
  const isSorted = column === sortedBy;
  const onclick = () => {
    listing.ascending = isSorted ? !listing.ascending : column.ascending;
    listing.column = column.title;
    drawLinkTable(view);
    byId("link-table").querySelector("[aria-sort] button").focus({ preventScroll: true });
  };
  const direction = listing.ascending ? "ascending" : "descending";
  return html(
    "th",
    { class: column.isText ? null : "number", "aria-sort": isSorted ? direction : null },
    html("button", { type: "button", onclick }, column.title),
  );
}

function drawLinkTable(view) {
  const columns = linkColumns();
  if (!columns.some((column) => column.title === listing.column)) {
    Object.assign(listing, { column: "t", ascending: false });
  }
  const sortedBy = columns.find((column) => column.title === listing.column);
  const compare = sortedBy.isText ? collator.compare : (a, b) => (a > b) - (a < b);
  const words = folded(byId("link-search").value.trim());
  const withOwn = byId("own").checked;
  const links = view.links
    .filter((link) => passesFilters(link) && (withOwn || link.source !== link.target))
    .filter((link) => link.source.words.includes(words) || link.target.words.includes(words))
    .sort((a, b) => (listing.ascending ? 1 : -1) * compare(sortedBy.key(a), sortedBy.key(b)));
  const row = (link) =>
    html("tr", {}, columns.map((column) => html("td", { class: column.isText ? null : "number" }, column.cell(link))));
  const table = byId("link-table");
  table.tHead.replaceChildren(html("tr", {}, columns.map((column) => headerCell(column, sortedBy, view))));
  table.tBodies[0].replaceChildren(...links.slice(0, listing.rows).map(row));
  byId("own-label").hidden = !view.links.some((link) => link.source === link.target);
  const scope = state.selected ?? state.group;
  byId("scope").hidden = !scope;
  byId("scope").replaceChildren("Only to or from ", html("bdi", {}, scope?.name ?? ""), " ×");
  byId("more").hidden = links.length <= listing.rows;
  byId("link-note").textContent = linkNote(links.length);
}

function linkNote(links) {
  if (!links) return "No link meets the choices above.";
  return [
    `Showing ${thousands(Math.min(links, listing.rows))} of ${counted(links, "link")}.`,
    marksRobust() && " ✓ marks a pair that robust also finds, which it does once q reaches the q-value.",
    !hasEstimates() && " Estimates are kept for the run’s own procedure only.",
  ]
    .filter(Boolean)
    .join("");
}

function drawGroupTable(view) {
  byId("between").hidden = groups.length < 2;
  const size = (group) => group.stop - group.start;
  const largest = groups.slice().sort((a, b) => size(b) - size(a)).slice(0, MOST_GROUPS);
  const shown = groups.filter((group) => largest.includes(group));
  const counts = new Map(shown.map((from) => [from, new Map()]));
  for (const { source, target } of view.arrows) {
    const row = counts.get(source.group);
    row?.set(target.group, (row.get(target.group) ?? 0) + 1);
  }
  const count = (from, to) => counts.get(from).get(to) ?? 0;
  const pairs = (from, to) => size(from) * (size(to) - (from === to));
  const share = (from, to) => count(from, to) / Math.max(pairs(from, to), 1);
  const most = Math.max(1e-9, ...shown.flatMap((from) => shown.map((to) => share(from, to))));
  const cell = (from, to) => {
    const depth = Math.sqrt(share(from, to) / most);
    const style = `background:rgba(51,34,136,${0.85 * depth});color:${depth > 0.6 ? "#fff" : "inherit"}`;
    const title = `From ${from.name} to ${to.name}: ${thousands(count(from, to))} of ${counted(pairs(from, to), "pair")}`;
    return html("td", { style, title }, count(from, to) ? thousands(count(from, to)) : "");
  };
  const number = (group) => html("b", {}, group.index + 1);
  const heading = (to) => html("th", { scope: "col", title: to.name }, number(to));
  const row = (from) =>
    html(
      "tr",
      {},
      html("th", { scope: "row" }, groupDot(from), number(from), " ", html("bdi", {}, from.name)),
      shown.map((to) => cell(from, to)),
    );
  byId("group-table").replaceChildren(
    html("thead", {}, html("tr", {}, html("th", {}, html("strong", {}, "from ↓  to →")), shown.map(heading))),
    html("tbody", {}, shown.map(row)),
  );
  byId("between-note").textContent =
    "Linked pairs from the row’s group to the column’s. Darker cells link a larger share of their pairs." +
    (shown.length < groups.length ? ` These are the ${shown.length} largest of ${groups.length} groups.` : "");
}
