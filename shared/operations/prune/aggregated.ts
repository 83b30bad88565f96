/** How a prune leaves alone what aggregates still need, and keeps what the rest added to them. */

import type { Change } from "../../changes/change.ts";
import type { Entity } from "../../datastore/wire/messages.ts";
import { kindOf } from "../../datastore/wire/names.ts";
import { show } from "../../input/json.ts";
import { realRunAdds } from "../../jobs/dry-run.ts";
import { afterRules, type Configured, type Decide, type Decision } from "../../jobs/operation.ts";
import { sums } from "../../jobs/records/findings.ts";
import { StatusError } from "../../runtime/status.ts";
import { archive } from "../../totals/aggregates/archive.ts";
import { timingOf } from "../../totals/aggregates/definition.ts";
import { Grouping, type Share } from "../../totals/aggregates/grouping.ts";
import { usable } from "../../totals/aggregates/rounds.ts";
import type { Aggregate, AggregatesConfig } from "../../totals/aggregates/settings.ts";
import { getState, STATES } from "../../totals/aggregates/state.ts";
import { windowFinder } from "../../totals/aggregates/timeline.ts";

const MAX_AGGREGATES = 1000;

interface Watcher {
  name: string;
  aggregate: Aggregate;
  grouping: Grouping;
}

export class Aggregated {
  readonly #context: Configured<AggregatesConfig>;
  readonly #watchers: Watcher[];

  constructor(context: Configured<AggregatesConfig>) {
    this.#context = context;
    // One without a time shows what is there now.
    this.#watchers = Object.entries(context.config.aggregates)
      .filter(([, { time }]) => time !== undefined)
      .map(([name, aggregate]) => ({
        name,
        aggregate,
        grouping: new Grouping(aggregate, context.db.partition(aggregate.namespace ?? "")),
      }));
  }

  /** A prune that is run with another config, or none, would take an aggregate's entities behind its back. */
  async checkConfig(spec: {
    kind: string;
    namespace?: string;
    allNamespaces?: boolean;
    cascade?: boolean;
  }): Promise<void> {
    const { db, config } = this.#context;
    for (const {
      value: { name, live, round },
    } of (await STATES.query(db, {}, MAX_AGGREGATES)).records) {
      const { kind, namespace = "", time } = (round?.edition ?? live)?.definition ?? {};
      const reached =
        (spec.cascade || kind === spec.kind) &&
        (spec.allNamespaces || namespace === (spec.namespace ?? ""));
      if (time === undefined || !reached || Object.hasOwn(config.aggregates, name)) continue;
      throw new StatusError(
        "FAILED_PRECONDITION",
        `the database has an aggregate ${show(name)} of ${show(kind)} that this config lacks, so its totals would be lost; use the config that has it (--config), or drop it (upkeep aggregate ${name} --drop)`,
      );
    }
  }

  /** A held `dependant` has lost its target, so it is listed as failed, for a retry to find. */
  holdingBack(decide: Decide, dependant: boolean): Decide {
    return async (taken, page) => {
      const decision = await decide(taken, page);
      const held = new Map<Change, string>();
      for (const watcher of this.#watchers) {
        const counted = countedBy(watcher, decision.changes);
        if (counted.length === 0) continue;
        const isFinal = await this.#finality(watcher);
        for (const { change, entity } of counted)
          if (!isFinal(entity)) held.set(change, watcher.name);
      }
      if (held.size === 0) return decision;
      const changes = decision.changes.filter((change) => !held.has(change));
      if (!dependant)
        return {
          ...decision,
          changes,
          skipped: decision.skipped + held.size,
          findings: [...(decision.findings ?? []), sums([[["heldBack"], held.size]])],
        };
      const failures = [...held].map(([{ key }, name]) => ({
        key,
        cause: `not deleted: the aggregate ${show(name)} has yet to finish with it`,
      }));
      return { ...decision, changes, failures: [...decision.failures, ...failures] };
    };
  }

  archiving(decide: Decide, { dryRun, undoFor }: { dryRun?: boolean; undoFor?: string }): Decide {
    const settle = (decision: Decision, page: string): Decision => {
      const records = this.#watchers.flatMap((watcher) => {
        const entities = countedBy(watcher, decision.changes).map(({ entity, shares }) => ({
          key: entity.key,
          shares,
        }));
        return archive(this.#context.db, watcher.name, watcher.aggregate, {
          page,
          undoable: undoFor !== undefined,
          entities,
        });
      });
      if (dryRun)
        return {
          ...decision,
          findings: [...(decision.findings ?? []), realRunAdds({ writes: records.length })],
        };
      return { ...decision, records: [...(decision.records ?? []), ...records] };
    };
    return async (taken, page) =>
      afterRules(await decide(taken, page), (made) => settle(made, page));
  }

  /** Read for each page, since a rebuild may start at any time. */
  async #finality({ name, aggregate, grouping }: Watcher): Promise<(entity: Entity) => boolean> {
    const state = (await getState(this.#context.db, name))?.value;
    const live = usable(state?.live, aggregate);
    if (!live || state?.round?.build) return () => false;
    // The windows take a while to reach back as far as a `recheck` that was raised.
    const finalMs = Math.min(
      ...live.starts,
      Math.floor(this.#context.clock.now() - timingOf(aggregate).recheckMs),
    );
    const windowOf = windowFinder(live.definition, [finalMs]);
    return (entity) => {
      const place = grouping.placeOf(entity);
      return !place || windowOf(place) === undefined;
    };
  }
}

/** The entities that `changes` delete and that add to an aggregate. */
function countedBy(
  { aggregate, grouping }: Watcher,
  changes: Change[],
): { change: Change; entity: Entity; shares: Share[] }[] {
  const { kind, namespace = "" } = aggregate;
  return changes.flatMap((change) => {
    const { key, before, after } = change;
    if (after || !before || kindOf(key) !== kind || key.partitionId.namespaceId !== namespace)
      return [];
    try {
      const shares = grouping.sharesOf(before.entity);
      return shares.length > 0 ? { change, entity: before.entity, shares } : [];
    } catch (error) {
      // The aggregate fails on it too, and so never counts it.
      if (error instanceof StatusError) return [];
      throw error;
    }
  });
}
