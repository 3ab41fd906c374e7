// What the picture holds, as in network.png: two columns of names, and the lines between them.

const MOST_LINES = 1500;

/** From the front, as many lines as have at most `most` ends. */
function fitting(lines, most, endsOf) {
  const named = new Set();
  const limit = MOST_LINES * 2 ** state.more;
  const count = lines.findIndex((line, place) => {
    endsOf(line).forEach((end) => named.add(end));
    return named.size > most * 2 ** state.more || place === limit;
  });
  return count < 0 ? lines : lines.slice(0, count);
}

/** Left for a series that mostly leads. Faint arrows only break ties; the rest go by group. */
function sidesOf(members, links) {
  const balance = new Map(members.map((one) => [one, 0]));
  for (const { kind, source, target, paperOnly } of links) {
    const weight = kind === "same_period" ? 0 : paperOnly ? 1 : MOST_LINES;
    balance.set(source, balance.get(source) + weight).set(target, balance.get(target) - weight);
  }
  const sides = new Map([...balance].filter(([, net]) => net).map(([one, net]) => [one, Number(net < 0)]));
  const sizes = [0, 1].map((side) => [...sides.values()].filter((at) => at === side).length);
  let [group, side] = [null, 0];
  for (const one of members.filter((one) => !sides.has(one))) {
    if (one.group !== group || !hasGroups) [group, side] = [one.group, Number(sizes[1] < sizes[0])];
    sides.set(one, side);
    sizes[side]++;
  }
  return sides;
}

function seriesScene(view, isNarrow) {
  const wanted = [...view.arrows, ...(state.samePeriod ? samePeriod : [])].filter(view.touches);
  const most = state.samePeriod || state.unlinked ? 130 : isNarrow ? 40 : 64;
  const links = fitting(wanted, most, (link) => [link.source, link.target]);
  const endsOf = (some) => new Set(some.flatMap((link) => [link.source, link.target]));
  const [linked, firm] = [endsOf(links), endsOf(links.filter((link) => !link.paperOnly))];
  const isMarked = (one) => view.focus.has(one) && view.focus.size <= 2;
  const members = series.filter((one) => linked.has(one) || isMarked(one) || (state.unlinked && (!view.isNarrowed || view.focus.has(one))));
  const busy = new Map(groups.map((group) => [group, 0])); // the finding comes first
  for (const one of firm) busy.set(one.group, busy.get(one.group) + 1);
  members.sort((a, b) => busy.get(b.group) - busy.get(a.group));
  const sides = sidesOf(members, links);
  const rows = new Map(
    members.map((one) => [one, { one, side: sides.get(one), isFaint: !firm.has(one), isMarked: isMarked(one), choice: { series: one.name } }]),
  );
  const column = (side) =>
    [...rows.values()]
      .filter((row) => row.side === side)
      .flatMap((row, place, all) =>
        hasGroups && row.one.group !== all[place - 1]?.one.group ? [{ one: row.one.group, side, isHeading: true }, row] : [row],
      );
  const weight = clamp(12 / Math.sqrt(links.filter((link) => !link.paperOnly).length + 1), 0.8, isNarrow ? 1.5 : 2.2);
  const lines = links.map((link) => ({
    start: rows.get(link.source),
    end: rows.get(link.target),
    kind: link.kind === "same_period" ? "same" : `${signClass(link.t)}${link.paperOnly ? " faint" : ""}`,
    colour: link.kind === "same_period" ? "#5b6675" : data.colours[signClass(link.t)],
    width: link.kind === "same_period" || link.paperOnly ? 1 : weight,
    choice: choiceOf(link),
  }));
  return { columns: [column(0), column(1)], lines, wanted: wanted.length, hidden: series.length - members.length };
}

/** The one series whose leads are drawn, if the reader has named any. */
const leadTarget = (view) => seriesNamed.get(state.series || state.to) ?? view.matches[0];

/** What leads the chosen series or, if nothing does, what it leads. Other leads stand behind the main ones. */
function leadScene(view) {
  const chosen = leadTarget(view);
  const [into, out] = ["target", "source"].map((end) => view.leads.filter((lead) => lead[end] === chosen));
  const own = !chosen ? view.leads : into.length ? into : out;
  const key = (name, target) => `${target.index} ${name}`;
  const pairs = new Set(own.map((lead) => key(lead.source.name, lead.target)));
  const wanted = own.filter((lead) => !pairs.has(key(lead.behind, lead.target)));
  const drawn = wanted.slice(0, data.fewLeads * 2 ** state.more);
  const targets = [...new Set(drawn.map((lead) => lead.target))];
  const byTarget = [...drawn].sort((a, b) => targets.indexOf(a.target) - targets.indexOf(b.target)); // fewer crossings
  const [left, right] = [[...new Set(byTarget.map((lead) => lead.source))], targets].map(
    (members, side) => new Map(members.map((one) => [one, { one, side, isMarked: one === chosen, choice: { series: one.name } }])),
  );
  for (const lead of left.size === 1 || right.size === 1 ? drawn : []) {
    const alike = own.filter((other) => other.target === lead.target && other.behind === lead.source.name).length;
    const row = right.size === 1 ? left.get(lead.source) : right.get(lead.target);
    row.note = joined([lead.timing, lead.direct && "directly", alike && `with ${alike} behind it`], ", ");
  }
  const lines = drawn.map((lead) => ({
    start: left.get(lead.source),
    end: right.get(lead.target),
    kind: signClass(lead.t),
    colour: data.colours[signClass(lead.t)],
    width: drawn.length > 10 ? 1.4 : 2,
    choice: choiceOf(lead),
  }));
  return { columns: [[...left.values()], [...right.values()]], lines, wanted: wanted.length };
}

/** Group arrows, gathered by what they reach: a group, or the chosen series. The strongest first. */
function bandsOf(arrows) {
  const bands = new Map();
  for (const arrow of arrows) {
    const target = arrow.target.name === state.series ? arrow.target : arrow.target.home;
    const key = JSON.stringify([arrow.source.name, target.name, target === arrow.target]);
    const choice = target === arrow.target ? choiceOf(arrow) : { group: arrow.source.name, into: target.name };
    if (!bands.has(key)) bands.set(key, { source: arrow.source, target, choice, reach: 0 });
    bands.get(key).reach++;
  }
  return [...bands.values()];
}

function groupScene(view, isNarrow) {
  const wanted = bandsOf(groupArrows.filter(view.touches));
  const bands = fitting(wanted, isNarrow ? 30 : 60, (band) => [`0${band.source.name}`, `1${band.target.name}`]);
  const chosen = seriesNamed.get(state.series);
  const [left, right] = ["source", "target"].map((end, side) => {
    const present = new Set(bands.map((band) => band[end]));
    const choice = (one) => (one === chosen ? { series: one.name } : { group: one.name });
    const row = (one) => ({ one: side ? one : asSource(one), side, isMarked: [chosen, view.group].includes(one), choice: choice(one) });
    return new Map([chosen, ...testedGroups].filter((one) => present.has(one)).map((one) => [one, row(one)]));
  });
  const aSeries = Math.min((isNarrow ? 18 : 40) / Math.max(...bands.map((band) => band.reach)), isNarrow ? 2.2 : 3.4);
  const lines = bands.map(({ source, target, reach, choice }) => ({
    start: left.get(source),
    end: right.get(target),
    kind: "band",
    colour: source.colour,
    width: Math.max(aSeries * reach, 1),
    reach,
    choice,
  }));
  return { columns: [[...left.values()], [...right.values()]], lines, wanted: wanted.length };
}
