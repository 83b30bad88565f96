/** The job types, fields and settings that the schemas allow, and those that a run has played. */
import * as z from "zod";
import { configSchema } from "../../../shared/config/schema.ts";
import { OPERATIONS } from "../../../shared/operations/index.ts";

/** What no run can play, or what has no bearing on a job. */
const LEFT_OUT = [
  // Upkeep writes these specs itself. They take every job's fields, and it never gives those.
  /^(write|doctor)\.(rate|maxShards|dryRun|maxEntities|undoFor)$/,
  /^undo\.(maxEntities|undoFor)$/,
  /^config\.(prices|limits|deploy)\b/,
];

const described = (schema) => z.toJSONSchema(schema, { io: "input", unrepresentable: "any" });
const CONFIG = described(configSchema);
const SPECS = new Map(
  Object.entries(OPERATIONS).map(([type, { schema }]) => [type, described(schema)]),
);

/** Such as `prune`, `prune.per`, `copy.existing=keep` and `config.kinds.*.unique`. */
export function playable() {
  return [...SPECS, ["config", CONFIG]]
    .flatMap(([name, schema]) => namesIn(name, schema))
    .filter((name) => !LEFT_OUT.some((pattern) => pattern.test(name)));
}

export function playedBy({ specs, config }) {
  return [
    ...specs.flatMap((spec) => namesOf(spec.type, SPECS.get(spec.type), spec)),
    ...namesOf("config", CONFIG, config),
  ];
}

function namesIn(name, { properties = {}, additionalProperties: each, enum: choices = [] }) {
  return [
    name,
    ...choices.map((choice) => `${name}=${choice}`),
    ...Object.entries(properties).flatMap(([field, part]) => namesIn(`${name}.${field}`, part)),
    ...(each?.properties ? namesIn(`${name}.*`, each) : []),
  ];
}

/** A field that is switched off, or an empty list, plays nothing. */
function namesOf(name, { properties = {}, additionalProperties: each, enum: choices }, value) {
  if (value === undefined || value === false || (Array.isArray(value) && value.length === 0))
    return [];
  return [
    name,
    ...(choices ? [`${name}=${value}`] : []),
    ...Object.entries(properties).flatMap(([field, part]) =>
      namesOf(`${name}.${field}`, part, value[field]),
    ),
    ...(each?.properties ? Object.values(value) : []).flatMap((entry) =>
      namesOf(`${name}.*`, each, entry),
    ),
  ];
}
