// Leads counted by the groups at their ends. It is one stop for Tab; the arrow keys move within it.

const DARK = 0.6; // from this depth on, a number is white
const STEPS = { ArrowLeft: [0, -1], ArrowRight: [0, 1], ArrowUp: [-1, 0], ArrowDown: [1, 0] };

function gridCell(row, column) {
  const { sources, targets, counts, shades } = data.leadGrid;
  const [count, depth] = [counts[row][column], Math.sqrt(shades[row][column])];
  const choice = { leading: sources[row], led: targets[column] };
  const attributes = {
    type: "button",
    class: depth > DARK ? "dark" : null,
    style: `background: color-mix(in srgb, var(--grid) ${100 * depth}%, var(--wash))`,
    tabindex: -1,
    "aria-label": `${counted(count, "lead")} from ${choice.leading} to ${choice.led}`,
    "aria-pressed": isChosen(choice),
    onclick: () => choose(isChosen(choice) ? {} : choice),
    onkeydown: (event) => {
      if (!STEPS[event.key]) return;
      event.preventDefault();
      const [down, right] = STEPS[event.key];
      byId("lead-grid").tBodies[0].rows[row + down]?.querySelectorAll("button")[column + right]?.focus();
    },
  };
  return html("td", {}, html("button", attributes, count ? thousands(count) : ""));
}

function drawLeadGrid() {
  const [{ sources, targets, note }, table] = [data.leadGrid, byId("lead-grid")];
  const room = (0.78 * widthOf(byId("figure"))) / targets.length - 4;
  const isLevel = targets.every((name) => name.split(" ").every((word) => textWidth(word, 12) <= room));
  const heading = (name) => html("th", { scope: "col", class: isLevel ? null : "upright" }, html("span", {}, html("bdi", {}, name)));
  table.tHead.replaceChildren(
    html("tr", { class: "axis" }, html("td"), html("th", { colspan: targets.length }, "lead series in")),
    html("tr", {}, html("th", { class: "axis" }, "Series in"), targets.map(heading)),
  );
  table.tBodies[0].replaceChildren(
    ...sources.map((name, row) => html("tr", {}, html("th", { scope: "row" }, html("bdi", {}, name)), targets.map((_, column) => gridCell(row, column)))),
  );
  (table.querySelector("[aria-pressed=true]") ?? table.querySelector("button")).tabIndex = 0;
  byId("picture-note").textContent = `${note} Choose a cell for its leads.`;
  byId("draw-more").hidden = true;
}
