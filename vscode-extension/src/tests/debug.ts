import * as vscode from "vscode";
import { offer } from "../editor";
import type { TestChoice } from "../protocol";
import type { Server } from "../server/server";
import { SECTION } from "../server/settings";

/** By debug type: the extension that has it, and what it needs besides a program, arguments and a folder. */
const DEBUGGERS = {
  cppdbg: { extension: "ms-vscode.cpptools", name: "C/C++", extras: { MIMode: "gdb" } },
  lldb: { extension: "vadimcn.vscode-lldb", name: "CodeLLDB", extras: {} },
  "lldb-dap": { extension: "llvm-vs-code-extensions.lldb-dap", name: "LLDB DAP", extras: {} },
};

interface Options {
  /** A line of the source that has a breakpoint for this session. */
  stopAt?: number;
  testRun?: vscode.TestRun;
}

/** Returns once the debugger has started, or the user has been told that there is none. */
export async function debugTest(
  server: Server,
  choice: TestChoice,
  token: vscode.CancellationToken,
  { stopAt, testRun }: Options,
): Promise<{ ended: Promise<void> } | undefined> {
  const found = findDebugger();
  if (!found) return undefined;
  const { name, hits, ...launch } = await server.request("reachlens/debugBuild", choice, token);
  const source = vscode.Uri.parse(choice.textDocument.uri);
  const breakpoints = stopAt === undefined ? [] : breakpointUnlessSet(source, stopAt, hits);
  vscode.debug.addBreakpoints(breakpoints);

  let end: () => void = () => undefined;
  const listener = vscode.debug.onDidTerminateDebugSession(({ configuration }) => {
    if (configuration.program === launch.program) end();
  });
  const ended = new Promise<void>((resolve) => (end = resolve)).then(() => {
    listener.dispose();
    vscode.debug.removeBreakpoints(breakpoints);
  });
  const configuration = { type: found.type, request: "launch", name, ...launch, ...found.extras };
  const options = { testRun, suppressSaveBeforeStart: true } as vscode.DebugSessionOptions;
  try {
    if (await vscode.debug.startDebugging(vscode.workspace.getWorkspaceFolder(source), configuration, options))
      return { ended };
    throw new Error(`${found.name} did not start`);
  } catch (error) {
    end();
    throw error;
  }
}

function findDebugger() {
  const wanted = vscode.workspace.getConfiguration(SECTION).get("debugger");
  const all = Object.entries(DEBUGGERS).map(([type, rest]) => ({ type, ...rest }));
  const acceptable = all.filter(({ type }) => wanted === "auto" || wanted === type);
  const installed = vscode.extensions.all.flatMap(
    ({ packageJSON }) => (packageJSON as Manifest).contributes?.debuggers ?? [],
  );
  const found = acceptable.find(({ type }) => installed.some((it) => it.type === type));
  if (!found) {
    const buttons = acceptable.map(({ name, extension }) => ({
      title: `Find ${name}`,
      command: "workbench.extensions.search",
      arguments: [`@id:${extension}`],
    }));
    const names = acceptable.map(({ name }) => name).join(" or ");
    offer("warning", `reachlens: debugging needs a debugger extension for C. Install ${names}.`, buttons);
  }
  return found;
}

interface Manifest {
  contributes?: { debuggers?: { type: string }[] };
}

/** With `hits`, it lets the earlier visits of the line pass. */
function breakpointUnlessSet(uri: vscode.Uri, line: number, hits?: number | null): vscode.Breakpoint[] {
  const isSet = vscode.debug.breakpoints.some(
    (it) =>
      it instanceof vscode.SourceBreakpoint &&
      it.location.uri.toString() === uri.toString() &&
      it.location.range.start.line === line,
  );
  const location = new vscode.Location(uri, new vscode.Position(line, 0));
  return isSet ? [] : [new vscode.SourceBreakpoint(location, true, undefined, hits?.toString())];
}
