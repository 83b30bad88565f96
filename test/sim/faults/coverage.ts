/** The job types, fields and settings that the schemas allow, and those that a run has played. */
import * as z from "zod";
import { configSchema } from "../../../shared/config/schema.ts";
import { writeSchema } from "../../../shared/entities/writes/request.ts";
import { OPERATIONS } from "../../../shared/operations/index.ts";

/** What the runs do not play. */
const LEFT_OUT = [
  // Upkeep writes these specs itself. They take every job's fields, and it never gives those.
  /^(write|doctor)\.(rate|maxShards|dryRun|maxEntities|undoFor)$/,
  /^undo\.(maxEntities|undoFor)$/,
  // These have no bearing on a job.
  /^config\.(prices|limits|deploy)\b/,
  // It is measured in real time, so every run sets it too long to be reached.
  /^config\.jobs\.transformTimeout$/,
  // The story tells a repeated write by the id that it allocates, and these allocate none.
  /^write\.writes\.\*\.(update|getOrCreate|delete)\b/,
];

const described = (schema) => z.toJSONSchema(schema, { io: "input", unrepresentable: "any" });
const CONFIG = described(configSchema);
/** A job's spec only counts its writes, so their forms are taken from the request. */
const WRITES = described(z.array(writeSchema));
const SPECS = new Map(
  Object.entries(OPERATIONS).map(([type, { schema }]) => [type, described(schema)]),
);

/** Such as `prune`, `prune.per`, `backfill.convert.*=double` and `config.kinds.*.unique`. */
export function playable() {
  return [...SPECS, ["write.writes", WRITES], ["config", CONFIG]]
    .flatMap(([name, schema]) => namesIn(name, schema))
    .filter((name) => !LEFT_OUT.some((pattern) => pattern.test(name)));
}

export function playedBy({ specs, deferredWrites, config }) {
  return [
    ...specs.flatMap((spec) => namesOf(spec.type, SPECS.get(spec.type), spec)),
    ...namesOf("write.writes", WRITES, deferredWrites),
    ...namesOf("config", CONFIG, config),
  ];
}

const branchesOf = ({ anyOf = [], oneOf = [] }) => [...anyOf, ...oneOf];
const choicesOf = (schema) => schema.enum ?? ("const" in schema ? [schema.const] : []);

/** Each part's name and schema, and how to find its values. A `*` is any entry of a list or record. */
function partsOf({ properties = {}, prefixItems = [], items, additionalProperties }) {
  const fields = Object.entries({ ...prefixItems, ...properties });
  const each = items || additionalProperties;
  return [
    ...fields.map(([field, part]) => [field, part, (value) => [value[field]]]),
    ...(each && fields.length === 0 ? [["*", each, Object.values]] : []),
  ];
}

function namesIn(name, schema) {
  return [
    name,
    ...choicesOf(schema).map((choice) => `${name}=${choice}`),
    ...branchesOf(schema).flatMap((branch) => namesIn(name, branch)),
    ...partsOf(schema).flatMap(([field, part]) => namesIn(`${name}.${field}`, part)),
  ];
}

/** A field that is switched off, or an empty list or record, plays nothing. */
function namesOf(name, schema, value) {
  const isWhole = typeof value === "object" && value !== null;
  if (value === undefined || value === false || (isWhole && Object.keys(value).length === 0))
    return [];
  return [
    name,
    ...(choicesOf(schema).includes(value) ? [`${name}=${value}`] : []),
    ...branchesOf(schema).flatMap((branch) => namesOf(name, branch, value)),
    ...(isWhole ? partsOf(schema) : []).flatMap(([field, part, valuesIn]) =>
      valuesIn(value).flatMap((each) => namesOf(`${name}.${field}`, part, each)),
    ),
  ];
}
