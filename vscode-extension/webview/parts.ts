// The parts of the inputs page.

import {
  type Action,
  type FromInputsPage,
  type Look,
  clickOn,
  isPending,
  lookOfOutcome,
  wayOf,
} from "../src/inquiry/model";
import type { Branch, Evidence, Location, Proof, Scenario, TraceWithLocation, Witness } from "../src/protocol";
import { host, html, prose } from "./dom";

export const SYMBOLS: Record<Look, string> = {
  reachable: "●",
  "no-scenario": "○",
  "made-up": "◇",
  unreachable: "✕",
  "only-via-ub": "△",
  unknown: "?",
};

const NAMES: Partial<Record<Look, string>> = {
  "no-scenario": "reachable, with no scenario",
  "made-up": "only from a made-up state",
};

export function sends(message: FromInputsPage): () => void {
  return () => host.postMessage(message);
}

export function button(label: string, action: Action, title: string, look = "") {
  return html("button", { class: look, title, "data-key": action, click: sends({ type: "action", action }) }, label);
}

export function verdictLine(verdict: Look, words: string) {
  return html(
    "p",
    { class: `verdict ${verdict}` },
    html("span", { "aria-hidden": "true" }, SYMBOLS[verdict]),
    ` ${words}`,
  );
}

export function lineLink(location: Location | null | undefined) {
  if (!location) return undefined;
  const title = fileOf(location);
  return html(
    "button",
    { class: "link", title, click: sends({ type: "reveal", location }) },
    `line ${location.range.start.line + 1}`,
  );
}

/** One outcome, to be chosen. */
function chip(branch: Branch) {
  const look = lookOfOutcome(branch);
  const isOpen = look === "unknown" && isPending(branch);
  const verdict = isOpen ? "still being analysed" : (NAMES[look] ?? look);
  const scenario = branch.public?.scenario;
  const inputs = scenario ? [scenario.summary] : (branch.witness?.inputs.map((input) => input.text) ?? []);
  const outcome = clickOn(branch);
  const attributes = {
    class: `chip ${look}`,
    title: [verdict, ...inputs].join("\n"),
    "aria-label": `${branch.text} ${branch.outcome}: ${verdict}`,
    "data-key": JSON.stringify(outcome),
    click: sends({ type: "choose", outcome }),
  };
  const label = branch.kind === "condition" ? wayOf(branch) : "taken";
  return html("button", attributes, html("span", { class: "symbol" }, isOpen ? "…" : SYMBOLS[look]), label);
}

/** A row for each branch, with a chip for each of its outcomes. */
export function branchList(outcomes: Branch[]) {
  const rows = new Map<string, [Branch, ...Branch[]]>();
  for (const outcome of outcomes) {
    const key = JSON.stringify([outcome.range.start, outcome.index]);
    const row = rows.get(key);
    rows.set(key, row ? [...row, outcome] : [outcome]);
  }
  const row = (ways: [Branch, ...Branch[]]) => {
    const [{ range, text, kind, macro }] = ways;
    return html(
      "li",
      {},
      html("span", { class: "number" }, String(range.start.line + 1)),
      html(
        "code",
        { class: "grow", title: macro ? `In the macro ${macro}` : undefined },
        kind === "condition" ? text : wayOf(ways[0]),
      ),
      html("span", { class: "chips" }, ways.map(chip)),
    );
  };
  return html("ul", { class: "rows branches" }, [...rows.values()].map(row));
}

export function evidence({ witness, proof, reason, trace }: Evidence, variations: HTMLElement[] = []) {
  return [
    proof && proofPart(proof),
    reason && html("p", {}, prose(reason.message), " ", lineLink(reason.location)),
    witness && inputs(witness, trace?.ending),
    (witness || variations.length > 0) && html("div", { class: "actions" }, witness && witnessButtons(), variations),
  ];
}

export function proofPart({ summary, facts, assumptions }: Proof) {
  const fact = (prefix: string) => (it: Proof["facts"][number]) =>
    html("li", {}, prefix, prose(it.text), " ", lineLink(it.location));
  return html(
    "div",
    { class: "proof" },
    html("p", {}, prose(summary)),
    html("ul", { class: "facts" }, facts.map(fact("")), assumptions.map(fact("assumed: "))),
  );
}

function inputs(witness: Witness, ending: string | undefined) {
  const lines = witness.inputs.map((input) => html("li", {}, input.text));
  return [
    html(
      "ul",
      { class: "witness", "aria-label": "Inputs" },
      lines.length > 0 ? lines : html("li", { class: "dim" }, "any inputs"),
    ),
    ending && html("p", { class: "dim" }, html("code", {}, witness.entry), " then ", prose(ending), "."),
  ];
}

export function scenarioPart({ code, shell }: Scenario) {
  const lines = code.trimEnd().split("\n");
  return [
    html(
      "ul",
      { class: "witness scenario", "aria-label": "Scenario" },
      lines.map((line) => html("li", {}, line)),
    ),
    html("div", { class: "actions" }, witnessButtons(!!shell)),
  ];
}

function witnessButtons(isCommand = false) {
  return [
    button("Run", "runWitness", "Build a test of these inputs, and run it under the sanitizers"),
    button("Debug", "debugWitness", "Run these inputs in a debugger"),
    button("Make a test", "writeWitnessTest", "Write a test file for these inputs"),
    isCommand
      ? button("Copy", "copyCall", "Copy this line for a shell")
      : button("Copy as C", "copyCall", "Copy statements that make this call"),
  ];
}

function fileOf({ uri }: Location): string {
  return decodeURIComponent(uri.split("/").at(-1) ?? "");
}

/** `line` is that of the outcome in question. */
export function run(trace: TraceWithLocation | null | undefined, selected: number | undefined, line?: number) {
  if (!trace) return undefined;
  // A run that crosses files names each one where it enters it.
  const crossesFiles = new Set(trace.steps.flatMap(({ location }) => location?.uri ?? [])).size > 1;
  let lastUri: string | undefined;
  const steps = trace.steps.map(({ location, depth, text, kind }, index) => {
    const attributes = {
      class: selected !== undefined && index > selected ? "row later" : "row",
      "aria-current": index === selected,
      "data-key": `step ${index}`,
      click: sends({ type: "selectStep", index }),
    };
    const words = kind === "branch" ? prose(text) : html("code", {}, text);
    const label = html("span", { class: "grow" }, words);
    label.style.paddingLeft = `${Math.min(depth, 6)}ch`;
    const number = html("span", { class: "number" }, location ? String(location.range.start.line + 1) : "");
    const heading = crossesFiles && location && location.uri !== lastUri && fileOf(location);
    lastUri = location?.uri ?? lastUri;
    return html(
      "li",
      {},
      heading && html("p", { class: "file dim" }, heading),
      html("button", attributes, number, label),
    );
  });
  const starts = trace.steps.flatMap(({ kind, depth }, index) => (kind === "call" && depth === 0 ? index : []));
  const shown = selected ?? trace.steps.findLastIndex(({ location }) => location?.range.start.line === line);
  // A scenario's calls are folded, except the one that matters.
  const call = (start: number, number: number) => {
    const [from, to] = [number === 0 ? 0 : start, starts[number + 1] ?? steps.length];
    const summary = html("summary", {}, html("code", {}, trace.steps[start]?.text));
    return html(
      "details",
      { open: from <= shown && shown < to },
      summary,
      html("ol", { class: "run" }, steps.slice(from, to)),
    );
  };
  return [
    html("h2", { title: "Click a step to see the values as they are then" }, "The run"),
    starts.length > 1 ? starts.map(call) : html("ol", { class: "run" }, steps),
    trace.cut && html("p", { class: "dim" }, "The run goes on after these steps."),
  ];
}
