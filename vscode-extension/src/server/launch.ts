// Which executable to start, and in what surroundings.

import { execFile } from "node:child_process";
import { homedir } from "node:os";
import * as path from "node:path";
import { promisify } from "node:util";
import * as vscode from "vscode";
import type { Executable } from "vscode-languageclient/node";
import { messageOf } from "../text";
import { chosen } from "./settings";

/** Fails with a message that says what to do. */
export async function findServer(log: vscode.LogOutputChannel): Promise<Executable> {
  const clang = executableSetting("clangPath");
  const options = { cwd: baseFolder(), env: { ...process.env, ...(clang && { REACHLENS_CLANG: clang }) } };
  const configured = executableSetting("serverPath");
  for (const command of configured ? [configured] : ["reachlens", path.join(homedir(), ".cargo/bin/reachlens")]) {
    try {
      const { stdout } = await promisify(execFile)(command, ["--version"], { ...options, timeout: 60_000 });
      if (!stdout.startsWith("reachlens")) throw new Error("it is some other program");
      log.info(`Starting ${stdout.trim()} from ${command}`);
      return { command, args: ["lsp"], options };
    } catch (error) {
      const { code, stderr } = error as { code?: unknown; stderr?: string };
      if (code === "ENOENT") continue;
      throw new Error(`${command} does not start: ${stderr?.trim() || messageOf(error)}`, { cause: error });
    }
  }
  throw new Error(
    configured
      ? `there is no server at ${configured}. Correct the setting reachlens.serverPath.`
      : "the server is not on the PATH. Install it with `cargo install --locked --path server/reachlens` in its " +
          "source folder, or set reachlens.serverPath.",
  );
}

/** Relative paths, also those on the PATH, must not lead into an untrusted workspace. */
function baseFolder(): string {
  const folder = vscode.workspace.workspaceFolders?.[0]?.uri;
  return vscode.workspace.isTrusted && folder?.scheme === "file" ? folder.fsPath : homedir();
}

function executableSetting(key: string): string | undefined {
  const value = chosen(key);
  if (typeof value !== "string" || value.trim() === "") return undefined;
  const expanded = value
    .trim()
    .replace(/^~(?=\/)/, homedir)
    .replace("${workspaceFolder}", baseFolder);
  return expanded.includes("/") ? path.resolve(baseFolder(), expanded) : expanded;
}
