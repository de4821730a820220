// What the user asks and what comes back. The inputs page shares these.

import type {
  Branch,
  Click,
  Evidence,
  Fault,
  FaultKind,
  FoundBug,
  Location,
  PathAnswer,
  Position,
  PublicAnswer,
  Range,
  Scenario,
  Verdict,
} from "../protocol";

/** With `isAlone`, an outcome is asked about in its function alone, whatever a caller can do. */
export type Question =
  | { kind: "outcome"; at: Click; condition?: string; skip?: number; isAlone?: boolean }
  | { kind: "branches"; range: Range }
  | { kind: "faults" | "bug"; position: Position; faultKind?: FaultKind | null }
  | { kind: "trace"; function: string; steps: Click[] };

export type Reply =
  | { kind: "outcome"; branch: Branch; condition?: string; skip: number; isAlone: boolean }
  | { kind: "branches"; function: string; branches: Branch[] }
  | { kind: "faults"; function: string; faults: Fault[]; selected: number }
  | { kind: "bug"; function: string; bug?: FoundBug }
  | { kind: "trace"; function: string; steps: Branch[]; branches: Branch[]; answer?: PathAnswer };

export interface Notice {
  tone: "good" | "bad";
  text: string;
  /** Code or output. */
  detail?: string;
}

export interface State {
  reply?: Reply;
  /** The reply is about an older text. */
  isStale?: boolean;
  /** What is under way. */
  busy?: string;
  notice?: Notice;
  /** The step of the run up to which values are shown. */
  step?: number;
}

export type Action =
  | "copyCall"
  | "showAlone"
  | "showPublic"
  | "showAnother"
  | "addCondition"
  | "dropCondition"
  | "writeWitnessTest"
  | "runWitness"
  | "debugWitness"
  | "showOutcomes"
  | "showGraph"
  | "showFaults"
  | "startTrace"
  | "writeTests"
  | "cancel";

export type FromInputsPage =
  | { type: "ready" }
  | { type: "action"; action: Action }
  | { type: "choose"; outcome: Click }
  | { type: "removeStep" | "selectStep" | "selectFault"; index: number }
  | { type: "reveal"; location: Location };

/** How an outcome is drawn. Two looks tell more of one that its function alone can take. */
export type Look = Verdict | "made-up" | "no-scenario";

/** `ofCallers` is the public verdict, unless that is pending. */
export function lookOf(verdict: Verdict, ofCallers: Verdict | null | undefined): Look {
  if (verdict === "unreachable" || verdict === "only-via-ub" || !ofCallers) return verdict;
  if (ofCallers === "unknown") return verdict === "reachable" ? "no-scenario" : verdict;
  return ofCallers === "reachable" ? "reachable" : "made-up";
}

export function lookOfOutcome({ verdict, public: answer }: Pick<Branch, "verdict" | "public">): Look {
  return lookOf(verdict, answer && !isPending(answer) ? answer.verdict : undefined);
}

/** It has a scenario, or a proof that the function alone does not give. */
export function isTelling(answer: PublicAnswer): boolean {
  return answer.verdict !== "unknown" && !answer.alone;
}

/** The public answer, where it is shown in place of the function's own. */
export function publicOf(reply: Reply | undefined): PublicAnswer | undefined {
  const answer = reply?.kind === "outcome" && !reply.isAlone ? reply.branch.public : undefined;
  return answer && isTelling(answer) ? answer : undefined;
}

export function evidenceOf(reply: Reply | undefined): Evidence | undefined {
  switch (reply?.kind) {
    case "outcome":
      return publicOf(reply) ?? reply.branch;
    case "faults":
      return reply.faults[reply.selected];
    case "bug":
      return reply.bug;
    case "trace":
      return reply.answer;
    default:
      return undefined;
  }
}

/** The scenario that is shown, of an outcome or of a bug. */
export function scenarioOf(reply: Reply | undefined): Scenario | null | undefined {
  return (reply?.kind === "bug" ? reply.bug : publicOf(reply))?.scenario;
}

export function functionOf(reply: Reply): string {
  return reply.kind === "outcome" ? reply.branch.function : reply.function;
}

type Named = Pick<Branch, "range" | "index" | "outcome">;

export function clickOn({ range, index, outcome }: Named): Click {
  return { position: range.start, index, outcome };
}

export function isNamedBy({ range: { start }, index, outcome }: Named, click: Click): boolean {
  const isThere = start.line === click.position.line && start.character === click.position.character;
  return isThere && index === (click.index ?? 0) && outcome === (click.outcome ?? "true");
}

export function isPending(evidence: Evidence): boolean {
  return evidence.reason?.kind === "pending";
}

/** "true", "false", or the label of a `switch`. */
export function wayOf({ kind, outcome, text }: Pick<Branch, "kind" | "outcome" | "text">): string {
  return kind === "condition" ? outcome : kind === "implicit-default" ? "no case" : text;
}
