// From the server's graph to boxes and arrows with their texts.

import type * as vscode from "vscode";
import { type Look, type Reply, clickOn, evidenceOf, isNamedBy, lookOfOutcome, wayOf } from "../inquiry/model";
import type { Graph } from "../protocol";
import { shortened } from "../text";
import { type Edge, METRICS, type Node, type Overlay, type Sketch, boxFor } from "./model";

const LONGEST_ROW = 46;
const LONGEST_LABEL = 24;
const MOST_ROWS = 6;

type Block = Graph["blocks"][number];
type Outcome = Graph["edges"][number]["outcomes"][number];

export function choicesOf(edge: Graph["edges"][number]): Outcome[] {
  return edge.outcomes.filter((outcome) => !outcome.constant);
}

/** Its nodes are in the order of their blocks. */
export function sketch(graph: Graph, document: vscode.TextDocument): Sketch {
  const conditions = new Map<number, Outcome>();
  for (const edge of graph.edges) {
    const [first] = choicesOf(edge);
    if (first?.kind === "condition") conditions.set(edge.from, first);
  }
  const all = [...conditions.values()];
  const nodes = graph.blocks.map((block): Node => {
    const rows = rowsOf(block, conditions.get(block.index), all, document);
    return { block: block.index, verdict: block.verdict, ...boxFor(rows) };
  });
  const edges = graph.edges.map((edge, index): Edge => {
    const choices = choicesOf(edge);
    const label = shortened(choices.map(wayOf).join(", "), LONGEST_LABEL);
    const ends = [edge.from, edge.to].map((block) => nodes[block]?.verdict ?? "unknown");
    const verdict = worst(choices.length > 0 ? choices.map(lookOfOutcome) : ends);
    const size = label
      ? { width: label.length * METRICS.character + 12, height: METRICS.line + 2 }
      : { width: 0, height: 0 };
    return { index, from: edge.from, to: edge.to, label, verdict, tooltip: choices.map(tooltipOf).join("\n"), ...size };
  });
  return { nodes, edges };
}

/** One line often holds several blocks, as in `if (a && b) return 1;`. Each shows only its own part. */
function rowsOf(
  { lines, range }: Block,
  own: Outcome | undefined,
  conditions: Outcome[],
  document: vscode.TextDocument,
) {
  let rows: Node["rows"] = lines.map(({ line, text }) => {
    const start = range?.start.line === line - 1 ? range.start.character : 0;
    const ends = conditions.flatMap(({ range: { end } }) =>
      end.line === line - 1 && end.character <= start ? end.character : [],
    );
    const part = ends.length > 0 ? statementAt(document.lineAt(line - 1).text, Math.max(...ends), start) : undefined;
    return { line, text: part ?? text };
  });
  if (own) {
    const line = own.range.start.line + 1;
    rows = [
      ...rows.filter((row) => row.line !== line || own.macro),
      { line, text: `${shortened(own.text, LONGEST_ROW - 2)} ?` },
    ];
  }
  if (rows.length > MOST_ROWS) rows.splice(MOST_ROWS - 3, rows.length - MOST_ROWS + 1, { text: "⋮" });
  if (rows.length === 0) rows.push({ text: "·" });
  return rows.map((row) => ({ ...row, text: shortened(row.text, LONGEST_ROW) }));
}

/** The rest of a line from the statement that has the column `within`, which follows a condition that ends at `after`. */
function statementAt(line: string, after: number, within: number): string | undefined {
  const rest = line.slice(after + line.slice(after, within).lastIndexOf(";") + 1).replace(/^[\s){]+/, "");
  return rest.split("(").length === rest.split(")").length ? rest.trimEnd() : undefined;
}

function worst(looks: Look[]): Look {
  const byUrgency = ["unreachable", "only-via-ub", "made-up", "unknown"] as const;
  return byUrgency.find((it) => looks.includes(it)) ?? "reachable";
}

function tooltipOf(outcome: Outcome): string {
  const inputs = outcome.witness?.inputs.map((input) => input.text).join(", ");
  const evidence = outcome.proof?.summary ?? outcome.reason?.message ?? (inputs || "any inputs");
  const subject = outcome.kind === "condition" ? `${outcome.text} ${outcome.outcome}` : wayOf(outcome);
  if (outcome.public?.scenario) return `${subject}: a caller can take it\n${outcome.public.scenario.summary}`;
  if (lookOfOutcome(outcome) === "made-up") return `${subject}: only a made-up state takes it`;
  return `${subject}: ${outcome.verdict}\n${evidence.replaceAll("`", "")}`;
}

/** The run of a reply, and the outcomes that it was asked to take. */
export function overlay(graph: Graph, reply: Reply | undefined): Overlay {
  const asked = (reply?.kind === "trace" ? reply.steps : reply?.kind === "outcome" ? [reply.branch] : []).map(clickOn);
  const indices = [...graph.edges.entries()];
  const chosen = indices.filter(([, edge]) => edge.outcomes.some((it) => asked.some((click) => isNamedBy(it, click))));
  const ofCall = reply?.kind === "trace" && reply.function === graph.function ? reply.answer?.blocks : undefined;
  const path = evidenceOf(reply)?.path?.filter((step) => step.function === graph.function);
  const nodes = ofCall ?? path?.map((step) => step.block) ?? [];

  const hops = new Set(nodes.slice(1).map((to, index) => `${nodes[index] ?? ""} ${to}`));
  const taken = indices.filter(([, { from, to }]) => hops.has(`${from} ${to}`));
  // Blocks do not tell which of two edges between them was taken, unless it was asked for.
  const isCertain = ([index, { from, to }]: (typeof taken)[number]) =>
    chosen.some(([other]) => other === index) ||
    taken.filter(([, it]) => it.from === from && it.to === to).length === 1;
  return { nodes, edges: taken.filter(isCertain).map(([index]) => index), chosen: chosen.map(([index]) => index) };
}

/** The block whose code is nearest before this place, among those on its line. */
export function blockAt(graph: Graph, { line, character }: vscode.Position): number | undefined {
  const column = ({ range }: Block) => (range?.start.line === line ? range.start.character : -1);
  const onLine = graph.blocks.filter((block) => block.lines.some((it) => it.line === line + 1));
  onLine.sort((one, other) => column(one) - column(other));
  return (onLine.findLast((block) => column(block) <= character) ?? onLine[0])?.index;
}
