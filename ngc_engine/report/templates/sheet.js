// A series' own page, which prints on one sheet, and the cards that open the report.

const MOST_NAMED = 5;
const [PRINT_WIDTH, PRINT_HEIGHT] = [700, 920]; // what both A4 and Letter hold, under the masthead
const reportTitle = document.title;
const seriesOf = (names) => names.map((name) => seriesNamed.get(name));

/** No line ends inside a date. */
const dated = (text) => text.split(/(\d{4}(?:-\d\d)+)/).map((part, at) => (at % 2 ? html("span", { class: "whole" }, part) : part));

/** Links to the first few, and to `rest` for the others. */
function someOf(links, rest, most = MOST_NAMED) {
  const more = links.length > most + 1 ? links.length - most : 0;
  const shown = links.slice(0, links.length - more).flatMap((link, at) => [at ? ", " : null, link].flat());
  return more ? [...shown, " and ", html("a", { href: addressOf(rest) }, `${thousands(more)} more`)] : shown;
}

// At the run's own setting, whatever the reader has tried since.
const publishedArrows = rowsFound(data.headline)
  .map((row) => arrowAt(row, data.headline))
  .filter((link) => link.source !== link.target);
const sourcesOf = (links, one) => [...new Set(links.filter((link) => link.target === one).map((link) => link.source))];
const targetsOf = (links, one) => [...new Set(links.filter((link) => link.source === one).map((link) => link.target))];
const inNetwork = (one, picture) => ({ series: one.name, picture });
const rung = (words, links, rest) => (links.length ? html("p", {}, html("b", {}, words), " ", someOf(links, rest), ".") : null);

/** Arrows and leads are separate tests, so a series may have the first without the second. */
function whyNoLead(one) {
  if (!one.isTarget) return "This run did not test what leads it.";
  if (!data.kinds.leads) return "This run did not test for leads.";
  return sourcesOf(publishedArrows, one).length ? "The separate test for leads found none, so there is no response to show." : data.words.noLead;
}

function card(one) {
  const { standing, findings, nearest, leads: count } = one.sheet;
  const direct = sourcesOf(publishedArrows, one).map(({ name }) => ({ source: name, remarks: "" }));
  const shown = (count ? findings : direct).slice(0, 2);
  const otherwise = direct.length ? `Led directly by ${thousands(direct.length)} series` : whyNoLead(one).split(/(?<=\.) /)[0];
  const line = ({ source, remarks, latest }) =>
    html("li", {}, html("bdi", {}, seriesNamed.get(source).label), " ", html("span", { class: "muted" }, remarks), latest ? html("small", {}, dated(latest)) : null);
  const heading = findings[0]?.isMain ? `Main leader${findings.length > 1 ? "s" : ""}` : "No main leader. Weaker evidence";
  return html(
    "a",
    { class: "card", href: addressOf({ page: one.name }), "data-name": one.name },
    html("h3", {}, html("bdi", {}, one.label)),
    html("p", { class: "standing" }, capitalised(standing ?? ""), one.sheet.fan ? `, and heading for ${one.sheet.fan.heading}` : ""),
    sparkline(one, 280, 34),
    html("small", {}, count ? heading : otherwise),
    shown.length ? html("ul", {}, shown.map(line)) : html("small", {}, nearest ?? ""),
  );
}

function leaderRow(finding, extent, target) {
  const source = seriesNamed.get(finding.source);
  const way = (one) => (finding.opposed.includes(one.name) ? ` (${data.words.otherWay})` : "");
  const behind = leads.filter((lead) => lead.target === target && lead.behind === source.name);
  const named = behind.slice(0, 2).map((lead) => lead.source.label + way(lead.source)).join(", ");
  const summary = html("summary", {}, "Behind it: ", html("bdi", {}, named), behind.length > 2 ? ` and ${behind.length - 2} more.` : ".");
  const told = (lead) => html("li", {}, sheetLink(lead.source), `${way(lead.source)} leads it ${lead.timing}. ${lead.size ?? ""}`);
  return html(
    "div",
    { class: "leader" },
    html(
      "div",
      {},
      html("p", {}, html("b", {}, sheetLink(source)), ` leads it ${finding.remarks}. `, finding.isNew ? html("span", { class: "badge" }, "new") : null),
      html("p", { class: "size" }, finding.size),
      behind.length ? html("details", {}, summary, html("ul", {}, behind.map(told))) : null,
    ),
    responseChart(finding, extent, 200, 74),
    html("div", { class: "now" }, sparkline(source, 160, 28), html("small", {}, dated(finding.latest || capitalised(source.sheet.standing ?? "")))),
  );
}

function leadersOf(one) {
  const { findings, nearest, leads: count } = one.sheet;
  const doubtful = nearest ? html("p", { class: "note" }, nearest) : null;
  const higherRungs = [
    rung("Is led directly by", sourcesOf(publishedArrows, one).map(sheetLink), inNetwork(one, "edges")),
    rung("Is led, as a group, by", sourcesOf(groupArrows, one).map((group) => html("bdi", {}, group.sourceLabel)), inNetwork(one, "group_edges")),
  ];
  if (!count) return [...higherRungs, html("p", {}, whyNoLead(one)), doubtful];
  const told = new Set(findings.flatMap(({ source, copies }) => [source, ...copies]));
  const weaker = leads.filter((lead) => lead.target === one && !told.has(lead.source.name)).map((lead) => sheetLink(lead.source));
  const extent = extentOf([0, ...known(findings.flatMap(({ response, atOnce }) => [atOnce, ...response.flatMap((point) => point.slice(1))]))]);
  const headings = [
    `${counted(count, "lead")} at q = ${initial.q}. ${findings[0].isMain ? "Any others stand behind these main ones." : data.words.noMain}`,
    `Total response of the level, in ${findings[0]?.unit}, by ${data.period}`,
    "The leader now",
  ];
  return [
    ...higherRungs,
    html("div", { class: "leader headings" }, headings.map((text) => html("small", {}, text))),
    ...findings.map((finding) => leaderRow(finding, extent, one)),
    weaker.length ? html("p", { class: "note" }, "Weaker: ", someOf(weaker, inNetwork(one, "leads")), ".") : doubtful,
  ];
}

function otherLinks(one) {
  const partners = samePeriod.filter((link) => [link.source, link.target].includes(one)).map((link) => (link.source === one ? link.target : link.source));
  const [led, ledDirectly] = [leads, publishedArrows].map((links) => targetsOf(links, one));
  const leadsNone = one.isSource ? "It was not found to lead any series." : "This run tested no link from it.";
  return [
    led.length || ledDirectly.length ? null : html("p", {}, leadsNone),
    rung("Leads", led.map(sheetLink), inNetwork(one, "leads")),
    rung("Leads directly", ledDirectly.map(sheetLink), inNetwork(one, "edges")),
    rung("Moves with", partners.map(sheetLink), inNetwork(one, "edges")),
  ];
}

function pathFigure(one, width) {
  const { path = [], unit, fan } = one.sheet;
  if (!known(fan?.path ?? path).length) return null;
  const what = capitalised(fan?.unit ?? unit);
  const advice = html("span", { class: "advice" }, "To add a forecast, run ", html("code", {}, `ngcflow forecast ${byId("run-id").textContent} --horizon ${data.horizon}`));
  const caption = html("figcaption", { class: "note" }, `${what}. `, fan ? "The dashed line is the forecast, with 50, 70 and 90% bands." : advice);
  return html("figure", { id: "path" }, caption, pathChart(one, width, width > PRINT_WIDTH ? 220 : 165));
}

function drawSheet(isForPrint = false) {
  const [one, frame] = [seriesNamed.get(state.page), byId("sheet")];
  frame.hidden = !one;
  frame.classList.toggle("printed", Boolean(one) && isForPrint);
  frame.style.zoom = "";
  byId("overview").hidden = Boolean(one);
  document.title = one ? `${one.label} · ${reportTitle}` : reportTitle;
  if (!one) return frame.replaceChildren();
  const { standing, fan, findings, news, remarks } = one.sheet;
  const facts = [one.label !== one.name && one.name, one.description, one.group.name, `tested: ${one.transformation}, ${data.window}`].filter(Boolean);
  const part = (id, heading, content) => html("section", { id }, html("h2", {}, heading), content);
  const remark = ({ text, section, title }) => html("p", { class: "remark" }, dated(`${text} `), html("a", { href: `#${section}`, class: "advice" }, html("bdi", {}, title)));
  const parts = [
    html(
      "div",
      { class: "toolbar" },
      html("a", { href: "#" }, "← The whole report"),
      html("a", { href: addressOf({ series: one.name }) }, "See it in the network"),
      html("button", { type: "button", id: "print", onclick: () => print() }, "Print"),
    ),
    html("h1", { tabindex: -1 }, html("bdi", {}, one.label)),
    html("p", { class: "note" }, html("bdi", {}, dated(facts.join(" · ")))),
    standing ? html("p", { class: "standfirst" }, html("b", {}, dated(`${capitalised(standing)}.`)), dated(fan ? ` ${fan.text}` : "")) : null,
    pathFigure(one, isForPrint ? PRINT_WIDTH : widthOf(frame)),
    ...remarks.filter(({ section }) => section === "forecast").map(remark),
    part("leaders", "What leads it", leadersOf(one)),
    html(
      "div",
      { class: "pair" },
      part("followers", "What it leads, and other links", otherLinks(one)),
      news.length ? part("news", `Since vintage ${data.since}`, news.map((text) => html("p", {}, dated(text)))) : null,
    ),
    ...remarks.filter(({ section }) => section !== "forecast").map(remark),
    html("p", { id: "caveats", class: "note" }, findings.length ? `${data.words.sizes} ${data.words.leads} ` : "", `A link shows prediction, not cause. ${data.words.trust}`),
  ];
  frame.replaceChildren(...parts.filter(Boolean));
  if (isForPrint) frame.style.zoom = Math.min(PRINT_HEIGHT / frame.offsetHeight, 1);
}

function drawCards() {
  byId("cards").replaceChildren(...seriesOf(data.cards).map(card));
  byId("every-series").replaceChildren(
    ...groups.flatMap((group) => [
      hasGroups ? html("h3", {}, html("bdi", {}, group.name)) : "",
      html("ul", {}, series.filter((one) => one.group === group).map((one) => html("li", {}, sheetLink(one)))),
    ]),
  );
}
