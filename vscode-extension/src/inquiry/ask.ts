// From a question to its reply, by the server's requests.

import type * as vscode from "vscode";
import { identify } from "../editor";
import type { FunctionPlace, Range } from "../protocol";
import type { Server } from "../server/server";
import { type Question, type Reply, isNamedBy } from "./model";

export async function ask(
  server: Server,
  document: vscode.TextDocument,
  question: Question,
  token: vscode.CancellationToken,
): Promise<Reply> {
  const textDocument = identify(document);
  switch (question.kind) {
    case "outcome": {
      const { at, condition, skip = 0 } = question;
      const isAlone = !!question.isAlone || !!condition || skip > 0;
      const scope = isAlone ? "function" : "public";
      const params = { textDocument, ...at, condition, skip, trace: true, scope, wait: false } as const;
      const branch = await server.request("reachlens/reach", params, token);
      return { kind: "outcome", branch, condition, skip, isAlone };
    }
    case "branches":
      return { kind: "branches", ...(await branchesIn(server, document, question.range, token)) };
    case "faults": {
      const { position, faultKind } = question;
      const params = { textDocument, position, kind: faultKind, trace: true };
      const { faults } = await server.request("reachlens/faults", params, token);
      const order = { fails: 0, unknown: 1, safe: 2 };
      faults.sort((one, other) => order[one.verdict] - order[other.verdict]);
      return { kind: "faults", function: functionAt(server, document, position.line).name, faults, selected: 0 };
    }
    case "bug": {
      const { position, faultKind: fault } = question;
      const [bug] = (await server.request("reachlens/bugs", { textDocument, position, fault }, token)).bugs;
      return { kind: "bug", function: bug?.function ?? functionAt(server, document, position.line).name, bug };
    }
    case "trace": {
      const found = await branchesIn(server, document, functionNamed(server, document, question.function).range, token);
      // A step whose branch has been edited away drops out.
      const steps = question.steps.flatMap((step) => found.branches.find((it) => isNamedBy(it, step)) ?? []);
      const outcomes = question.steps.filter((step) => steps.some((it) => isNamedBy(it, step)));
      const answer =
        steps.length > 0 ? await server.request("reachlens/trace", { textDocument, outcomes }, token) : undefined;
      return { kind: "trace", ...found, steps, answer };
    }
  }
}

export async function branchesIn(
  server: Server,
  document: vscode.TextDocument,
  range: Range,
  token?: vscode.CancellationToken,
) {
  const params = { textDocument: identify(document), range, wait: false, scope: "public" } as const;
  const [found] = (await server.request("reachlens/branches", params, token)).functions;
  if (!found) throw new Error("there is no function here");
  return { function: found.name, branches: found.branches.filter((branch) => !branch.constant) };
}

export function functionAt(server: Server, document: vscode.TextDocument, line: number): FunctionPlace {
  const found = functionsOf(server, document).find(({ range }) => range.start.line <= line && line <= range.end.line);
  if (!found) throw new Error("put the cursor in a function first");
  return found;
}

export function functionNamed(server: Server, document: vscode.TextDocument, name: string): FunctionPlace {
  const found = functionsOf(server, document).find((it) => it.name === name);
  if (!found) throw new Error(`the file defines no function \`${name}\``);
  return found;
}

function functionsOf(server: Server, document: vscode.TextDocument): FunctionPlace[] {
  const status = server.statusOf(document);
  if (status?.problem) throw new Error(status.problem.message);
  if (!status || status.phase === "compiling") throw new Error("the file is not compiled yet");
  return status.functions;
}
