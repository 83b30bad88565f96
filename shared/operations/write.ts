/** Applies deferred writes, in order. Each page stores their results. */

import * as z from "zod";
import type { ChangesConfig } from "../changes/settings.ts";
import { PAYLOADS, RESULTS, unitKey } from "../entities/writes/deferred.ts";
import { resultOf } from "../entities/writes/outcome.ts";
import { planWrites } from "../entities/writes/plan.ts";
import { parseWrite, writeOptions, writeSchema } from "../entities/writes/request.ts";
import { validate } from "../input/validate.ts";
import { type Configured, type Decide, type Operation, Overfull } from "../jobs/operation.ts";
import { commonFields } from "../jobs/records/spec.ts";
import { digest } from "../runtime/digest.ts";
import { recordsOf } from "../selection/ranges/range.ts";
import { BundleReader } from "../selection/sources/bundle-reader.ts";

const schema = z.strictObject({ ...commonFields, ...writeOptions, writes: z.number() });

export const write: Operation<Configured<ChangesConfig>> = {
  worker: "write-worker",
  schema,
  internal: true,
  noRetry: "it is of deferred writes; send those that failed again",
  prepare(given, { config, indexes, clock, job }) {
    const { namespace = "", atomic, keepManaged, writes: count } = validate(schema, given);
    const reader = new BundleReader(PAYLOADS);
    return {
      maxShards: 1,
      open: async () => [recordsOf(PAYLOADS.kind, job)],
      estimate: async () => count,

      async read(db, segments, limit) {
        const { items, after } = await reader.next(db, segments, limit);
        const units = items.map(({ json }) =>
          json.map((each) =>
            parseWrite(writeSchema.parse(JSON.parse(each)), db.partition(namespace), config),
          ),
        );
        const decide: Decide = async ({ keys, rest }, page) => {
          const writes = units.slice(0, keys.length).flat();
          const { outcomes, ...planned } = await planWrites(
            {
              db,
              config,
              indexes,
              nowMs: clock.now(),
              id: digest(page),
              atomic,
              keepManaged,
              shardOf: () => 0,
            },
            writes,
          );
          if (outcomes.length < writes.length) throw new Overfull(outcomes.length);
          const at = items[0]?.at ?? 0;
          const json = writes.flatMap((each, i) =>
            outcomes[i] ? JSON.stringify(resultOf(each, outcomes[i])) : [],
          );
          const failures = outcomes.flatMap(({ error }, i) =>
            error ? { key: unitKey(db, at + i), cause: error[1] } : [],
          );
          const skipped = outcomes.filter(({ status }) => status === "unchanged").length;
          return {
            changes: [],
            counted: outcomes.length - skipped - failures.length,
            skipped,
            // One record stands for all that fail together.
            failures: atomic ? failures.slice(0, 1) : failures,
            rest,
            writes: planned,
            records: json.length > 0 ? RESULTS.insert(db, page, [{ at, json }]) : [],
          };
        };
        return {
          size: items.length,
          take: (size) => ({
            keys: items.slice(0, size).map(({ at }) => unitKey(db, at)),
            rows: [],
            rest: after(size),
          }),
          decide,
        };
      },
    };
  },
};
