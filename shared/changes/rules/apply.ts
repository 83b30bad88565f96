/** Turns changes into mutations, for jobs, undos, writes and imports alike. Every rule is applied here. */
import type { Mutation } from "../../datastore/wire/messages.ts";
import { kindOf, OWN_NAMESPACE } from "../../datastore/wire/names.ts";
import { keyOrder } from "../../datastore/wire/order.ts";
import { hasStatus, StatusError } from "../../runtime/status.ts";
import { type Change, isGuard, withPuts } from "../change.ts";
import { outboxFor } from "../outbox.ts";
import type { Precondition } from "../preconditions.ts";
import { kindSettings } from "../settings.ts";
import { isWritten, type Slot } from "../workspace.ts";
import { recordHistory } from "./history.ts";
import { withinLimits } from "./limits.ts";
import { keepManaged, number, stamp } from "./managed-properties.ts";
import { protect } from "./protected.ts";
import { Restrictions, restrictingOf } from "./restrict.ts";
import type { Origin, Rule, RuleContext, Step } from "./rule.ts";
import { missingTarget, noteTargets, targetsExist } from "./targets.ts";
import { unindex } from "./unindexed.ts";
import { claim } from "./unique.ts";

const ALL: Origin[] = ["write", "job", "undo"];
/** An undo puts back exactly what was there, and in any order. */
const NOT_UNDO: Origin[] = ["write", "job"];

/** In order, each with the changes that it binds in a strict kind and in any other. */
const RULES: { rule: Rule; strict: Origin[]; other: Origin[] }[] = [
  { rule: protect, strict: ALL, other: ["job", "undo"] },
  { rule: unindex, strict: NOT_UNDO, other: [] },
  { rule: keepManaged, strict: NOT_UNDO, other: ["write"] },
  { rule: stamp, strict: NOT_UNDO, other: ["write"] },
  { rule: number, strict: ALL, other: ["write"] },
  { rule: withinLimits, strict: ALL, other: ALL },
  { rule: noteTargets, strict: NOT_UNDO, other: [] },
  { rule: claim, strict: ALL, other: ALL },
  { rule: recordHistory, strict: ALL, other: ["write"] },
];

/**
 * A change, or what works one out from the workspace as the earlier changes leave it. Such a
 * function may be called many times, and throws a StatusError to refuse its own change.
 */
export type Proposal = Change | (() => Change | undefined);

/** What a commit is made of. */
export interface Writes {
  mutations: Mutation[];
  preconditions: Precondition[];
  /** The names of the records among the mutations that `onChange` is to be told of. */
  outbox: string[];
}

export interface Applied extends Writes {
  /** For each proposal: the steps of its change and its puts, or why none was made. */
  results: (Step[] | StatusError)[];
  /** One for each entity that is written, from as it is stored to as it will be. */
  changes: Change[];
}

/** Commits nothing, so it can be done again after a conflict. */
export async function applyChanges(context: RuleContext, proposals: Proposal[]): Promise<Applied> {
  const { space, config, origin, restricting = restrictingOf(config, origin) } = context;
  for (const proposal of proposals) if (typeof proposal === "object") addStored(context, proposal);
  const restrictions = new Restrictions(space.db, restricting, context.gone);
  /** By the rules on references, which are judged once all changes are made. */
  const refused = new Map<number, StatusError>();

  for (;;) {
    const results = await space.run(() => applyAll(context, proposals, refused));
    const made = results.map((result) => (result instanceof StatusError ? [] : result));
    const refuse = (errorOf: (step: Step) => StatusError | undefined): boolean => {
      const { size } = refused;
      for (const [i, steps] of made.entries())
        for (const error of steps.map(errorOf)) if (error) refused.set(i, error);
      return refused.size > size;
    };
    if (refuse(missingTarget)) continue;
    const changes = netChanges(made.flat());
    const kept = await restrictions.refused(changes);
    if (kept.size > 0 && refuse(({ key, after }) => (after ? undefined : kept.get(keyOrder(key)))))
      continue;

    const told = config.onChange ? changes.filter((change) => !isGuard(change)) : [];
    // The trial job of `doctor` changes a record of Upkeep's own.
    const keys = told
      .map(({ key }) => key)
      .filter((key) => key.partitionId.namespaceId !== OWN_NAMESPACE);
    const outbox = outboxFor(space.db, context.id, keys, context.nowMs);
    return {
      results,
      changes,
      mutations: [...space.mutations, ...outbox.mutations],
      preconditions: [
        ...targetsExist(space.db, made.flat()),
        ...restrictions.preconditions(changes, config),
      ],
      outbox: outbox.names,
    };
  }
}

/** A job has read its entities. One that it deletes blind is read only if history needs its content. */
function addStored({ space, config }: RuleContext, proposal: Change): void {
  for (const { key, before, after, erases } of withPuts(proposal)) {
    const { strict, history } = kindSettings(config, kindOf(key));
    if (before || after || erases || !(strict && history)) space.add(key, before);
  }
}

function applyAll(
  context: RuleContext,
  proposals: Proposal[],
  refused: Map<number, StatusError>,
): Applied["results"] {
  let index = 0;
  const attempt = (proposal: Proposal): Step[] | StatusError => {
    try {
      return context.space.allOrNothing(() => {
        const change = typeof proposal === "function" ? proposal() : proposal;
        if (!change) return [];
        const edits = context.origin !== "write" && !context.keepManaged;
        return withPuts(change).map((each) =>
          apply(context, each, index++, edits && each === change),
        );
      });
    } catch (error) {
      if (error instanceof StatusError && !hasStatus(error, "DATA_LOSS")) return error;
      throw error;
    }
  };
  const results = proposals.map((proposal, i) => refused.get(i) ?? attempt(proposal));

  // Where their order means nothing, a change may take a unique value that a later one gives up.
  if (proposals.some((each) => typeof each === "function" || each.puts?.length)) return results;
  for (let waiting = [...proposals.entries()], count = Infinity; ; ) {
    waiting = waiting.filter(([i]) => hasStatus(results[i], "ALREADY_EXISTS")).reverse();
    if (waiting.length === 0 || waiting.length === count) return results;
    count = waiting.length;
    for (const [i, proposal] of waiting) results[i] = attempt(proposal);
  }
}

function apply(context: RuleContext, change: Change, index: number, isEdit: boolean): Step {
  const { space, config, origin } = context;
  const { key, after } = change;
  const [slot, settings] = [space.read(key), kindSettings(config, kindOf(key))];
  const step = { key, change, settings, slot, index, isEdit, before: slot.properties, after };
  if (change.counts !== 0 || !after || after !== step.before)
    for (const { rule, strict, other } of RULES)
      if ((settings.strict ? strict : other).includes(origin)) rule(step, context);
  // A job writes an entity that is unchanged too, as a guard or to rebuild its index entries.
  space.write(slot, step.after, origin !== "write");
  return step;
}

function netChanges(steps: Step[]): Change[] {
  const changes = new Map<Slot, Change>();
  for (const { key, slot, change } of steps) {
    if (!isWritten(slot)) continue;
    const earlier = changes.get(slot);
    changes.set(slot, {
      key,
      before: slot.stored,
      after: slot.properties,
      counts: (earlier?.counts ?? 0) + (change.counts ?? 1),
      shared: earlier?.shared || change.shared,
    });
  }
  return [...changes.values()];
}
