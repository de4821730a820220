import type { Click, Position, Range } from "../protocol";
import type { Question } from "./model";

interface Edit {
  range: Range;
  text: string;
}

/** The same question about the text after an edit. */
export function shifted(question: Question, edit: Edit): Question {
  const click = (old: Click) => ({ ...old, position: moved(old.position, edit) });
  switch (question.kind) {
    case "outcome":
      return { ...question, at: click(question.at) };
    case "trace":
      return { ...question, steps: question.steps.map(click) };
    case "faults":
    case "bug":
      return { ...question, position: moved(question.position, edit) };
    case "branches":
      return { ...question, range: { start: moved(question.range.start, edit), end: moved(question.range.end, edit) } };
  }
}

/** A position in the replaced text goes to the start of the new. */
function moved(position: Position, { range: { start, end }, text }: Edit): Position {
  const isBefore = (other: Position) => (position.line - other.line || position.character - other.character) < 0;
  if (isBefore(start)) return position;
  if (isBefore(end)) return { line: start.line, character: start.character };
  const lines = text.split(/\r\n?|\n/);
  const line = position.line - end.line + start.line + lines.length - 1;
  if (position.line > end.line) return { line, character: position.character };
  const newEnd = (lines.length === 1 ? start.character : 0) + (lines.at(-1)?.length ?? 0);
  return { line, character: newEnd + position.character - end.character };
}
