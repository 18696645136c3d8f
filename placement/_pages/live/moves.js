// The newest moves, each with its reason and gain.

import { byId, fillTable, setText } from "../shared/dom.js";
import { celsius, counted, number, watts } from "../shared/format.js";
import { ask } from "./api.js";
import { nodeLink } from "./links.js";
import { moment } from "./widgets.js";

const SHOWN = 10;
const HEADINGS = ["Workload", "From", "To", "State", "Why", "Its plan's gain", "Planned"];

export async function refreshMoves() {
  const page = await ask("moves", { limit: SHOWN });
  byId("moves-card").hidden = page.mode === "observe" && !page.items.length;
  byId("moves").hidden = !page.items.length;
  fillTable(byId("moves"), HEADINGS, page.items.map(rowOf));
  const gain = `${page.would_save_w < 0 ? "cost" : "save"} ${watts(Math.abs(page.would_save_w))}`;
  const state =
    page.mode === "observe"
      ? `Observing: ${counted(page.proposed, "move")} would ${gain}.`
      : `${counted(page.open, "move")} open.`;
  setText(byId("moves-note"), page.paused ? `${state} Paused: ${page.paused}.` : state);
}

function rowOf(move) {
  const why = move.detail ? `${move.purpose}; ${move.detail}` : move.purpose;
  const way = [move.from, move.to].map(nodeLink);
  return [move.workload, ...way, move.state, why, gainOf(move), moment(move.planned_at)];
}

function gainOf({ reason, gain }) {
  const power = `${gain.saved_w < 0 ? "costs" : "saves"} ${watts(Math.abs(gain.saved_w))}`;
  if (reason === "hot") return `${celsius(gain.cooler_c)} cooler, ${power}`;
  if (reason === "slo") return `${number(gain.fewer_misses, 2)} fewer SLO misses, ${power}`;
  return power;
}
