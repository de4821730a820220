// The current reply in the source: a run's lines with their values, or the facts of a proof.

import * as vscode from "vscode";
import { isIn, toRange } from "../editor";
import type { Fault, Location, TraceStep } from "../protocol";
import { shortened } from "../text";
import type { Inquiry } from "./inquiry";
import { type Reply, type State, evidenceOf } from "./model";

const LONGEST_NOTE = 90;

export class Highlights implements vscode.Disposable {
  private readonly styles = {
    path: lineStyle("reachlens.pathBackground", "reachlens.path", "reachlens.inlineValue"),
    conflict: lineStyle("reachlens.conflictBackground", "reachlens.unreachable", "reachlens.unreachable"),
    target: vscode.window.createTextEditorDecorationType({
      outline: "1px solid",
      outlineColor: new vscode.ThemeColor("reachlens.path"),
      borderRadius: "2px",
    }),
  };

  constructor(private readonly inquiry: Inquiry) {}

  paint(isWanted: boolean): void {
    const state: State = isWanted && !this.inquiry.state.isStale ? this.inquiry.state : {};
    const evidence = evidenceOf(state.reply);
    const steps = evidence?.trace?.steps.slice(0, state.step === undefined ? undefined : state.step + 1) ?? [];
    for (const editor of vscode.window.visibleTextEditors) {
      const { document } = editor;
      const isHere = <T extends { location?: Location | null }>(item: T): item is T & { location: Location } =>
        !!item.location && isIn(document, item.location.uri);
      const facts = (evidence?.witness ? [] : (evidence?.proof?.facts ?? [])).filter(isHere);
      const factNotes = facts.map((fact): Note => [
        fact.location.range.start.line,
        fact.text,
        fact.text.replaceAll("`", ""),
      ]);
      // A block that sets nothing and decides nothing has no step.
      const blocks = document === this.inquiry.document && state.step === undefined ? (evidence?.path ?? []) : [];
      const entered = blocks.flatMap(({ line }): Note[] => (line ? [[line - 1, "", ""]] : []));
      editor.setDecorations(
        this.styles.path,
        atLineEnds(document, [...entered, ...steps.filter(isHere).flatMap(notesOf)]),
      );
      editor.setDecorations(this.styles.conflict, atLineEnds(document, factNotes));
      const targets = document === this.inquiry.document && state.reply ? targetsOf(state.reply) : [];
      editor.setDecorations(
        this.styles.target,
        targets.map(({ range }) => toRange(range)),
      );
    }
  }

  dispose(): void {
    for (const style of Object.values(this.styles)) style.dispose();
  }
}

function lineStyle(background: string, ruler: string, note: string): vscode.TextEditorDecorationType {
  return vscode.window.createTextEditorDecorationType({
    isWholeLine: true,
    backgroundColor: new vscode.ThemeColor(background),
    overviewRulerColor: new vscode.ThemeColor(ruler),
    overviewRulerLane: vscode.OverviewRulerLane.Left,
    after: { color: new vscode.ThemeColor(note), fontStyle: "italic", margin: "0 0 0 3ch" },
  });
}

/** On one line, a later note replaces an earlier one about the same subject. */
type Note = [line: number, subject: string, text: string];

function notesOf({ kind, location, text, values, function: name }: TraceStep & { location: Location }): Note[] {
  const { line } = location.range.start;
  if (kind === "return") return [[line, "return", text.replace(`${name} `, "")]];
  // Where a pointer points says nothing of the member that a condition reads through it.
  const isPassedThrough = (pointer: string) => kind === "branch" && text.includes(`${pointer}->`);
  const telling = values.filter((input) => input.name !== input.value && !isPassedThrough(input.name));
  return [[line, "", ""], ...telling.map((input): Note => [line, input.name, input.text])];
}

function atLineEnds(document: vscode.TextDocument, notes: Note[]): vscode.DecorationOptions[] {
  const lines = new Map<number, Map<string, string>>();
  for (const [line, subject, text] of notes) {
    const texts = lines.get(line) ?? new Map<string, string>();
    lines.set(line, texts.set(subject, text));
  }
  return [...lines].map(([line, texts]) => {
    const end = document.validatePosition(new vscode.Position(line, Number.MAX_SAFE_INTEGER));
    const contentText = shortened([...texts.values()].filter(Boolean).join(", "), LONGEST_NOTE);
    return { range: new vscode.Range(end, end), renderOptions: { after: { contentText } } };
  });
}

function targetsOf(reply: Reply): Pick<Location, "range">[] {
  const placeOf = (fault?: Fault) => (fault?.operation.location ? [fault.operation.location] : []);
  switch (reply.kind) {
    case "outcome":
      return [reply.branch];
    case "trace":
      return reply.steps;
    case "faults":
      return placeOf(reply.faults[reply.selected]);
    case "bug":
      return reply.bug ? [reply.bug] : [];
    case "branches":
      return [];
  }
}
