// Each candidate's Pareto front, two objectives at a time and in watts, with the point chosen.

import { COLOURS, INK, axis, hoverLines, plot } from "../shared/charts.js";
import { byId, choiceIn, element, fillTable, setText } from "../shared/dom.js";
import { highest, lowest, number } from "../shared/format.js";
import { SETTINGS } from "./words.js";

// Shapes tell the candidates apart as well as colours do.
const SHAPES = [
  ["circle", "●"],
  ["square", "■"],
  ["diamond", "◆"],
  ["triangle-up", "▲"],
  ["triangle-down", "▼"],
  ["cross", "✚"],
];
const LEAST_SPAN = 1; // a narrower axis would blow up differences that decide nothing
let candidates, chosen, axes;

const levelsOf = (levels) => Object.keys(axes).map((name) => number(levels[name], 2));
const settingsOf = (settings) =>
  Object.entries(SETTINGS).map(([name, [, show]]) => (settings ? show(settings[name]) : "–"));

export function showFronts({ node: winner, settings, explanation, account }) {
  axes = account.axes;
  candidates = account.fronts.map(({ node, conditions, best, points }, i) => {
    const { front } = explanation.shortlist.find((candidate) => candidate.node === node);
    return {
      node,
      conditions,
      best,
      front: points.map((levels, k) => ({ levels, settings: front[k].settings })),
      colour: COLOURS[i % COLOURS.length],
      shape: SHAPES[i % SHAPES.length],
    };
  });
  const best = candidates.find(({ node }) => node === winner)?.best;
  chosen = best && { node: winner, levels: best, settings };
  byId("fronts-part").hidden = !chosen;
  if (byId("fronts-part").hidden) return;
  drawFronts();
  byId("fronts-legend").replaceChildren(
    keyOf("☆", INK, "chosen"),
    ...candidates.map(({ node, conditions, colour, shape }) =>
      keyOf(shape[1], colour, conditions ? `${node}: ${conditions}` : node),
    ),
  );
  setText(byId("fronts-note"), account.axes_note);
  const rowOf = (name, at) => [name, ...levelsOf(at.levels), ...settingsOf(at.settings)];
  fillTable(
    byId("points"),
    ["Node", ...Object.values(axes), ...Object.values(SETTINGS).map(([label]) => label)],
    [
      rowOf(`${chosen.node} (chosen)`, chosen),
      ...candidates.flatMap(({ node, front }) => front.map((point) => rowOf(node, point))),
    ],
  );
}

function keyOf(glyph, colour, name) {
  const mark = element("span", {}, glyph);
  mark.style.color = colour;
  return element("span", {}, mark, ` ${name}`);
}

function drawFronts() {
  const other = choiceIn(byId("objective"));
  const labels = Object.values(SETTINGS).map(([label]) => label);
  const traceOf = (name, points, marker) => ({
    mode: "markers",
    marker,
    x: points.map(({ levels }) => levels.power),
    y: points.map(({ levels }) => levels[other]),
    hoverinfo: "text",
    hovertext: points.map(({ settings }) =>
      hoverLines(name, ...settingsOf(settings).map((text, i) => `${labels[i]}: ${text}`)),
    ),
  });
  const fronts = candidates.map(({ node, front, colour, shape }) =>
    traceOf(node, front, { color: colour, symbol: shape[0], size: 8, opacity: 0.8 }),
  );
  const star = { symbol: "star-open", size: 20, color: INK, line: { width: 1.5 } };
  const traces = [...fronts.reverse(), traceOf(`${chosen.node} (chosen)`, [chosen], star)];
  plot(byId("fronts"), () => ({
    traces,
    layout: { height: 280, xaxis: axisOf("power", traces, "x"), yaxis: axisOf(other, traces, "y") },
  }));
}

function axisOf(name, traces, side) {
  const values = traces.flatMap((trace) => trace[side]);
  const [least, most] = [lowest(values), highest(values)];
  const span = Math.max(most - least, LEAST_SPAN);
  return axis(axes[name], { range: [least - 0.08 * span, least + 1.08 * span] });
}

byId("objective").addEventListener("change", drawFronts);
