/** What became of a write: in the short form that is stored, and as the caller is told. */
import * as z from "zod";
import { entityToJson } from "../../datastore/values/entity-json.ts";
import { integerToJson, pathToJson } from "../../datastore/values/key-json.ts";
import type { Properties } from "../../datastore/wire/messages.ts";
import { kindOf } from "../../datastore/wire/names.ts";
import { StatusError, statusNamed } from "../../runtime/status.ts";
import type { Write } from "./request.ts";
import { type WriteResult, writeStatusSchema } from "./result-schema.ts";

const MAX_MESSAGE_LENGTH = 400;

export const outcomeSchema = z.object({
  status: writeStatusSchema,
  /** The one that was allocated. */
  id: z.string().optional(),
  sequence: z.string().optional(),
  error: z.tuple([z.string(), z.string()]).optional(),
});

/** A `getOrCreate` also has the entity, which is not stored. */
export type Outcome = z.infer<typeof outcomeSchema> & { properties?: Properties };

export function failed({ status, message }: StatusError): Outcome {
  return { status: "failed", error: [status, message.slice(0, MAX_MESSAGE_LENGTH)] };
}

/** All or nothing: if any failed, so did the rest. */
export function asOne(outcomes: Outcome[]): Outcome[] {
  const first = outcomes.findIndex(({ error }) => error);
  const dragged = failed(new StatusError("ABORTED", `not written, since writes[${first}] failed`));
  return first < 0 ? outcomes : outcomes.map((outcome) => (outcome.error ? outcome : dragged));
}

export function errorJson([name, message]: [string, string]): WriteResult["error"] {
  const { httpCode: code, status } = new StatusError(statusNamed(name), message);
  return { code, status, message };
}

export function resultOf(
  write: Write,
  { status, id, sequence, error, properties }: Outcome,
): WriteResult {
  const result = { status, error: error && errorJson(error) };
  if (write.op === "increment") return { counter: write.counter, ...result };
  if (write.op === "bad") return { key: z.array(z.json()).safeParse(write.given).data, ...result };
  const { path } = write.key;
  // An id that was allocated for a write that then failed means nothing.
  const key =
    "allocates" in write && write.allocates
      ? { ...write.key, path: path.with(-1, { kind: kindOf(write.key), id }) }
      : write.key;
  return {
    key: pathToJson(key.path),
    ...result,
    unindexed: "tooLong" in write && write.tooLong.length > 0 && !error ? write.tooLong : undefined,
    sequence: sequence === undefined ? undefined : integerToJson(sequence),
    entity: properties && entityToJson({ key, properties }),
  };
}
