// Writes the protocol's types from its schema. Each build and each check starts here, so they cannot be stale.
import { readFileSync, writeFileSync } from "node:fs";
import { compile } from "json-schema-to-typescript";

const { $defs } = JSON.parse(readFileSync("../protocol/schema.json", "utf8"));

/** A reference with a description beside it would become a numbered copy of its type. */
function withBareReferences(_key, value) {
  return typeof value?.$ref === "string" ? { $ref: value.$ref } : value;
}

const schema = JSON.parse(JSON.stringify({ type: "object", $defs }, withBareReferences));
const types = await compile(schema, "Protocol", {
  additionalProperties: false,
  unreachableDefinitions: true,
  bannerComment: "// Generated from protocol/schema.json by build/types.mjs.",
  format: false,
});
const keys = JSON.stringify(Object.keys($defs.Settings.properties));
writeFileSync("src/protocol.generated.ts", `${types}\nexport const SETTINGS_KEYS = ${keys} as const;\n`);
