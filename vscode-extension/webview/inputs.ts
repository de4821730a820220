// The side view: inputs or a proof, the outcomes of a function, or the trace builder.

import {
  type Notice,
  type Reply,
  type State,
  evidenceOf,
  functionOf,
  isPending,
  lookOfOutcome,
  publicOf,
  wayOf,
} from "../src/inquiry/model";
import type { Branch, Fault, Verdict } from "../src/protocol";
import { html, prose, redraw } from "./dom";
import {
  SYMBOLS,
  branchList,
  button,
  evidence,
  lineLink,
  proofPart,
  run,
  scenarioPart,
  sends,
  verdictLine,
} from "./parts";
import { aboutCallers, publicAnswer } from "./public";

type Of<K> = Extract<Reply, { kind: K }>;

const WORDS: Record<Verdict, string> = {
  reachable: "Reachable with these inputs",
  unreachable: "Unreachable",
  "only-via-ub": "Reached only through undefined behaviour",
  unknown: "Unknown",
};

/** With more outcomes, those that need attention are easy to miss. */
const LONG_LIST = 24;

function welcome() {
  return [
    html("p", {}, "Click a lens above a function or a condition in a C file."),
    html("p", { class: "dim" }, "The inputs that take the branch appear here, or the proof that none can."),
  ];
}

function header(reply: Reply) {
  return html(
    "nav",
    {},
    button(functionOf(reply), "showOutcomes", "List the outcomes of this function", "link name"),
    button("Graph", "showGraph", "Show the control-flow graph", "link"),
    reply.kind === "trace"
      ? button("End trace", "showOutcomes", "Leave the trace builder", "link")
      : button("Trace", "startTrace", "Choose outcomes one after another", "link"),
  );
}

function subject(branch: Branch) {
  return branch.kind === "condition"
    ? [html("code", {}, branch.text), ` is ${branch.outcome}`]
    : html("code", {}, wayOf(branch));
}

function outcome(reply: Of<"outcome">) {
  const { branch } = reply;
  const ofCallers = publicOf(reply);
  const opposite = branch.outcome === "true" ? "false" : "true";
  const flip = sends({
    type: "choose",
    outcome: { position: branch.range.start, index: branch.index, outcome: opposite },
  });
  return [
    html("h1", {}, subject(branch)),
    html(
      "p",
      { class: "dim" },
      `line ${branch.range.start.line + 1}`,
      branch.macro && [", in ", html("code", {}, branch.macro)],
      branch.kind === "condition" && [
        " · ",
        html("button", { class: "link", "data-key": "flip", click: flip }, `when is it ${opposite}?`),
      ],
    ),
    ofCallers ? publicAnswer(ofCallers, branch) : [ownAnswer(reply), aboutCallers(branch)],
  ];
}

function ownAnswer({ branch, condition, skip }: Of<"outcome">) {
  const variations = [
    ...(branch.verdict === "reachable" ? [button("Another", "showAnother", "Find other inputs")] : []),
    ...(branch.verdict !== "unreachable" && !condition
      ? [button("Add a condition", "addCondition", "Ask for inputs that also meet a condition")]
      : []),
  ];
  const words = branch.verdict === "unreachable" && condition ? "Not under this condition" : WORDS[branch.verdict];
  return [
    condition &&
      html(
        "p",
        { class: "what-if" },
        ["Supposing ", html("code", {}, condition), " "],
        button("change", "addCondition", "Change the condition", "link"),
        " · ",
        button("drop", "dropCondition", "Ask without the condition", "link"),
      ),
    verdictLine(branch.verdict, skip > 0 ? `${words} (no. ${skip + 1})` : words),
    branch.operation &&
      html(
        "p",
        {},
        "It needs a run to carry on after ",
        prose(branch.operation.description),
        " at ",
        lineLink(branch.operation.location),
        ".",
      ),
    branch.unreachableFromCallers && [
      html("p", {}, "No caller in this file gets here."),
      proofPart(branch.unreachableFromCallers),
    ],
    // The operation says all that its proof does, and how such a run ends is not defined.
    evidence(branch.operation ? { witness: branch.witness } : branch, variations),
  ];
}

function branches(reply: Of<"branches">) {
  const isLive = (branch: Branch) => ["reachable", "no-scenario"].includes(lookOfOutcome(branch));
  const open = reply.branches.filter((branch) => !isLive(branch) && !isPending(branch));
  return [
    html(
      "div",
      { class: "actions" },
      button("Generate tests", "writeTests", "Write tests for this function or file"),
      button("Find faults", "showFaults", "Look for inputs that make this function fail"),
    ),
    reply.branches.length > LONG_LIST && open.length > 0 && [html("h2", {}, "Dead or unknown"), branchList(open)],
    html("h2", {}, "Outcomes"),
    reply.branches.length > 0 ? branchList(reply.branches) : html("p", { class: "dim" }, "There is no branch here."),
  ];
}

function faults(reply: Of<"faults">) {
  const looks = {
    fails: ["unreachable", "can happen"],
    safe: ["reachable", "cannot happen"],
    unknown: ["unknown", "is undecided"],
  } as const;
  const row = ({ operation, verdict }: Fault, index: number) => {
    const [colour, claim] = looks[verdict];
    const attributes = {
      class: `row ${colour}`,
      "aria-current": index === reply.selected,
      "data-key": `fault ${index}`,
    };
    const line = operation.location ? String(operation.location.range.start.line + 1) : "";
    const content = [
      html("span", { class: "number" }, line),
      html(
        "span",
        { class: "grow" },
        html("span", { class: "symbol" }, SYMBOLS[colour]),
        prose(operation.description),
        ` ${claim}`,
      ),
    ];
    return html("li", {}, html("button", { ...attributes, click: sends({ type: "selectFault", index }) }, content));
  };
  const selected = reply.faults[reply.selected];
  return [
    html("h1", {}, "What can fail"),
    html("ul", { class: "faults" }, reply.faults.map(row)),
    selected ? evidence(selected) : html("p", {}, "No operation here can fail."),
  ];
}

function bug({ bug: found }: Of<"bug">) {
  if (!found) return html("p", {}, "No scenario was found that fails here now.");
  const words = found.code === "confirmed-bug" ? "A confirmed bug" : "A caller's mistake";
  return [
    html("h1", {}, prose(found.message)),
    html("p", { class: "dim" }, `line ${found.range.start.line + 1} · ${found.fault}`),
    verdictLine("unreachable", words),
    scenarioPart(found.scenario),
    html("p", { class: "dim" }, "The run ", prose(found.trace.ending), "."),
  ];
}

function trace({ steps, answer }: Of<"trace">) {
  const conflict = answer?.conflict;
  const row = (step: Branch, index: number) => {
    const look = conflict?.steps.includes(index) ? "conflict" : conflict && index >= conflict.length ? "later" : "";
    const remove = { class: "link remove", title: "Remove this step", "aria-label": `Remove step ${index + 1}` };
    return html(
      "li",
      { class: look },
      html("span", { class: "number" }, String(step.range.start.line + 1)),
      html("span", { class: "grow" }, subject(step)),
      html("button", { ...remove, click: sends({ type: "removeStep", index }) }, "✕"),
    );
  };
  const words = {
    ...WORDS,
    reachable: "Feasible with these inputs",
    unreachable: "Infeasible: the marked steps conflict",
  };
  if (conflict && conflict.steps.length < 2) words.unreachable = "Infeasible";
  return [
    html("h1", {}, "Trace ", steps.length > 0 && button("start over", "startTrace", "Remove all steps", "link")),
    !answer &&
      html(
        "p",
        { class: "dim" },
        "Choose outcomes in the order in which one call takes them: below, on the lenses, or in the graph.",
      ),
    html("ol", { class: "rows steps" }, steps.map(row)),
    answer && [verdictLine(answer.verdict, words[answer.verdict]), evidence(answer)],
  ];
}

/** What stands after the last step comes first. A loop may lead back to the rest. */
function nextSteps({ steps, branches }: Of<"trace">) {
  const last = steps.at(-1);
  const from = last && branches.length > LONG_LIST ? last.range.start.line : 0;
  const earlier = branches.filter(({ range }) => range.start.line < from);
  return [
    html("h2", {}, last ? "Next step" : "First step"),
    branchList(branches.filter(({ range }) => range.start.line >= from)),
    earlier.length > 0 && [html("h2", {}, "Further up"), branchList(earlier)],
  ];
}

function body(reply: Reply) {
  switch (reply.kind) {
    case "outcome":
      return outcome(reply);
    case "branches":
      return branches(reply);
    case "faults":
      return faults(reply);
    case "bug":
      return bug(reply);
    case "trace":
      return trace(reply);
  }
}

function noticePart({ tone, text, detail }: Notice) {
  return html(
    "div",
    { class: `notice ${tone}`, role: "status" },
    html("p", {}, prose(text)),
    detail && html("pre", {}, detail),
  );
}

function render({ reply, isStale, busy, notice, step }: State): void {
  const fading = { class: isStale ? "stale" : undefined, inert: isStale };
  const place = reply?.kind === "outcome" ? reply.branch : reply?.kind === "bug" ? reply.bug : undefined;
  const line = place?.range.start.line;
  redraw(
    document.body,
    reply ? html("main", fading, header(reply), body(reply)) : !busy && !notice && welcome(),
    notice && noticePart(notice),
    reply &&
      html("section", fading, reply.kind === "trace" && nextSteps(reply), run(evidenceOf(reply)?.trace, step, line)),
    busy && html("footer", { role: "status" }, busy, " ", button("Cancel", "cancel", "Stop waiting", "link")),
    !busy && isStale && html("footer", { role: "status" }, "This answer is out of date."),
  );
}

let shownSubject: string | undefined;
window.addEventListener("message", ({ data }: MessageEvent<State>) => {
  render(data);
  const { reply } = data;
  const subject =
    reply && JSON.stringify([reply.kind, functionOf(reply), reply.kind === "outcome" && reply.branch.text]);
  if (subject !== shownSubject) window.scrollTo(0, 0);
  shownSubject = subject;
});
sends({ type: "ready" })();
