/**
 * The one primitive behind "exactly once" and "the application wins": a mutation that rests on a
 * stale read must fail its whole commit, with an error that the engine reads as a conflict.
 */

import { guard } from "../../datastore/calls/database.ts";
import type { Entity, Mutation } from "../../datastore/wire/messages.ts";
import { isOverload } from "../../runtime/errors.ts";
import { StatusError } from "../../runtime/status.ts";
import { isCommitConflict, quoted } from "../errors.ts";
import { type Finding, failed, ok, UNSAFE } from "../report.ts";
import type { CommitReply, Run } from "../run.ts";

export interface Guard {
  name: string;
  /** The stale mutation, as the subject of a sentence. */
  what: string;
  /** What the application does to the entity after the job has read it. */
  meanwhile: "update" | "delete";
  /** It rests on the entity's absence, and not on a version. */
  isInsert?: boolean;
  mutation(entity: Entity, version: string): Mutation;
}

const update: Guard["mutation"] = (entity, version) => ({ update: entity, ...guard(version) });

export const GUARDS: Guard[] = [
  { name: "guard-update", what: "A stale update", meanwhile: "update", mutation: update },
  {
    name: "guard-delete",
    what: "A stale delete",
    meanwhile: "update",
    mutation: ({ key }, version) => ({ delete: key, ...guard(version) }),
  },
  {
    name: "guard-insert",
    what: "An insert of an existing key",
    meanwhile: "update",
    isInsert: true,
    mutation: (entity) => ({ insert: entity }),
  },
  {
    name: "guard-deleted",
    what: "An update of a deleted entity",
    meanwhile: "delete",
    mutation: update,
  },
];

type Outcome = { reply: CommitReply } | { error: StatusError };

export async function checkGuard(run: Run, probe: Guard): Promise<Finding> {
  const { name, what, meanwhile, mutation } = probe;
  const [target, checkpoint] = [run.key(name), run.key(`${name}.checkpoint`)];
  await run.put([target], "first");
  const [first] = await run.read([target]);
  if (!first) return failed(`An entity that was just written cannot be read. ${UNSAFE}`);
  await (meanwhile === "update" ? run.put([target], "second") : run.commit([{ delete: target }]));

  // The other mutation comes first, where a commit that stops half way would leave it applied.
  const outcome = await outcomeOf(run, [
    { upsert: run.entity(checkpoint, "stale") },
    mutation(run.entity(target, "stale"), first.version),
  ]);
  const [after, other] = await run.read([target, checkpoint]);
  if (after?.text !== (meanwhile === "update" ? "second" : undefined))
    return failed(`${what} was applied, so a job could undo the application's writes. ${UNSAFE}`);
  if ("reply" in outcome) {
    const isFlagged = outcome.reply.mutationResults.some((each) => each.conflictDetected);
    return failed(
      `${what} was skipped${isFlagged ? " with conflictDetected" : ""} and its commit succeeded, so a job could record work that it has not done. ${UNSAFE}`,
    );
  }
  const { error } = outcome;
  if (other)
    return failed(
      `${what} was refused (${quoted(error)}), but the rest of its commit was applied, so a job could change an entity twice. ${UNSAFE}`,
    );
  if (!isCommitConflict(error))
    return failed(
      `${what} was refused with a code that Upkeep does not recognise as a conflict (${quoted(error)}), so a job would fail where it should read again. ${UNSAFE}`,
    );
  return (
    (await checkFresh(run, probe)) ?? ok(`${what} fails its whole commit with ${error.status}.`)
  );
}

/** A refusal proves nothing if the same mutation is refused when it is up to date. */
async function checkFresh(
  run: Run,
  { name, isInsert, mutation }: Guard,
): Promise<Finding | undefined> {
  const key = run.key(`${name}.fresh`);
  const entity = run.entity(key, "fresh");
  const version = isInsert ? "" : (await run.put([key], "first")).mutationResults[0]?.version;
  const fresh = mutation(entity, version ?? "");
  const outcome = await outcomeOf(run, [fresh]);
  // The entity decides: the try after a lost reply is rightly refused.
  const [after] = await run.read([key]);
  if (after?.text === (fresh.delete ? undefined : "fresh")) return undefined;
  const how = "error" in outcome ? `refused (${quoted(outcome.error)})` : "skipped";
  return failed(`Even an up-to-date mutation was ${how}, so no job could finish. ${UNSAFE}`);
}

/** ABORTED may mean only that the entity was busy, so it stands only once it outlasts the retries. */
async function outcomeOf(run: Run, mutations: Mutation[]): Promise<Outcome> {
  try {
    return { reply: await run.commit(mutations) };
  } catch (error) {
    if (!(error instanceof StatusError) || isOverload(error)) throw error;
    return { error };
  }
}
