import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";

const text = (path) => readFileSync(new URL(path, import.meta.url), "utf8");
const manifest = JSON.parse(text("../package.json"));
const settings = manifest.contributes.configuration.properties;
const { $defs } = JSON.parse(text("../../protocol/schema.json"));
const serverKeys = Object.keys($defs.Settings.properties);

/** Of a schema, with what it refers to, and without the `null` that stands for a setting left out. */
function shapeOf(schema) {
  if (schema.$ref) return shapeOf($defs[schema.$ref.split("/").at(-1)]);
  if (schema.anyOf) return shapeOf(schema.anyOf[0]);
  const choices = schema.oneOf?.flatMap((it) => it.enum ?? it.const) ?? schema.enum;
  return {
    type: choices ? "string" : [schema.type].flat()[0],
    choices: choices?.toSorted(),
    items: schema.items && shapeOf(schema.items),
  };
}

test("each setting of the server is offered, with its type, for each folder", () => {
  for (const key of serverKeys) {
    const offered = settings[`reachlens.${key}`];
    assert.equal(offered?.scope, "resource", key);
    assert.deepEqual(shapeOf(offered), shapeOf($defs.Settings.properties[key]), key);
  }
  assert.deepEqual(shapeOf(settings["reachlens.testFramework"]), shapeOf($defs.Framework));
});

test("an untrusted workspace sets neither an executable nor anything of the server", () => {
  const expected = ["serverPath", "clangPath", ...serverKeys].map((key) => `reachlens.${key}`);
  assert.deepEqual(manifest.capabilities.untrustedWorkspaces.restrictedConfigurations.toSorted(), expected.toSorted());
});

test("the manual names each setting and command", () => {
  const manual = text("../../docs/guide/vscode.md");
  const names = [...Object.keys(settings), ...manifest.contributes.commands.map(({ command }) => command)];
  assert.deepEqual(
    names.filter((name) => !manual.includes(`\`${name}\``)),
    [],
  );
});

test("the extension has the version of the server, and its lock file names no registry", () => {
  assert.equal(manifest.version, /^version = "(.*)"/m.exec(text("../../Cargo.toml"))[1]);
  assert.doesNotMatch(text("../package-lock.json"), /"resolved"/);
});
