/** What a dry run notes in place of writing, and what that says about the real run. */

import type { Change } from "../changes/change.ts";
import { BILLED_KINDS, type Billed, mapBilled } from "../datastore/calls/billed.ts";
import type { Database } from "../datastore/calls/database.ts";
import { entityToJson } from "../datastore/values/entity-json.ts";
import type { Entity } from "../datastore/wire/messages.ts";
import type { Json } from "../input/json.ts";
import { type Findings, itemsOf, sumAt, sums, top } from "./records/findings.ts";
import type { Tally } from "./records/tally.ts";

const SAMPLES = 10;
const SAMPLE_BYTES = 4000;

/** Notes that the real run would be billed this much more than the dry one. It may be negative. */
export function realRunAdds(billed: Partial<Billed>): Findings {
  return sums(BILLED_KINDS.map((kind) => [["billed", kind], billed[kind] ?? 0]));
}

/** The first changes, until a shard has ten. */
export async function sample(
  db: Database,
  changes: Change[],
  earlier: Findings,
): Promise<Findings[]> {
  const have = itemsOf(earlier, "samples").length;
  const chosen = changes.filter(({ counts }) => counts !== 0).slice(0, SAMPLES - have);
  const blind = chosen.filter(({ before, after }) => !before && !after);
  const read = await db.lookup(blind.map(({ key }) => key));
  const entries = chosen.map((change, i) => {
    const { key, before = read[blind.indexOf(change)], after } = change;
    const item = {
      ...(key.partitionId.namespaceId && { namespace: key.partitionId.namespaceId }),
      before: before ? abridged(before.entity) : null,
      after: after ? abridged({ key, properties: after }) : null,
    };
    return { rank: String(have + i), item };
  });
  return [top("samples", entries), realRunAdds({ reads: -blind.length })];
}

/** Without its largest properties, which are only named. */
export function abridged({ key, properties }: Entity): Json {
  const sized = Object.entries(properties).map(([name, value]) => ({
    name,
    value,
    bytes:
      name.length + JSON.stringify(entityToJson({ key, properties: { value } }).properties).length,
  }));
  let room = SAMPLE_BYTES;
  const shown = sized
    .sort((a, b) => a.bytes - b.bytes)
    .filter(({ bytes }) => {
      room -= bytes;
      return room >= 0;
    });
  const omitted = sized
    .slice(shown.length, shown.length + SAMPLES)
    .map(({ name }) => name.slice(0, 100));
  return {
    ...entityToJson({
      key,
      properties: Object.fromEntries(shown.map(({ name, value }) => [name, value])),
    }),
    ...(omitted.length > 0 && { omitted }),
  };
}

export function realRunBilled({ billed, findings }: Tally): Billed {
  return mapBilled((kind) => Math.max(0, billed[kind] + sumAt(findings, "billed", kind)));
}
