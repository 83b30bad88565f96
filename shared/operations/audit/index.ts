/** Reads a selection and notes what it holds. It writes nothing of the application's. */

import * as z from "zod";
import { isLocal, targetsOf } from "../../changes/references.ts";
import {
  type KindsConfig,
  kindSettings,
  type Reference,
  referencesOf,
} from "../../changes/settings.ts";
import type { Database } from "../../datastore/calls/database.ts";
import { pathToJson } from "../../datastore/values/key-json.ts";
import type { Entity, Key } from "../../datastore/wire/messages.ts";
import { keyOrder } from "../../datastore/wire/order.ts";
import { entityBytes } from "../../datastore/wire/size.ts";
import type { JsonObject } from "../../input/json.ts";
import { validate } from "../../input/validate.ts";
import { about, type Configured, decided, type Operation, workOn } from "../../jobs/operation.ts";
import { type Findings, type Path, sums, top } from "../../jobs/records/findings.ts";
import { Selector } from "../../selection/ranges/selector.ts";
import { selectionSource } from "../../selection/sources/selection-source.ts";
import { MAX_PAGE_BYTES } from "../../selection/sources/source.ts";
import { scopeFields, sourceOf } from "../common/scope.ts";
import { factsOf } from "./facts.ts";
import { reportOf } from "./report.ts";

export const auditSchema = z.strictObject(scopeFields);

export const audit: Operation<Configured<KindsConfig>> = {
  worker: "maintenance-worker",
  schema: auditSchema,
  prepare(given, context) {
    const spec = validate(auditSchema, given);
    const references = referencesOf(context.config).filter(({ from }) => from === spec.kind);
    const { unindexed } = kindSettings(context.config, spec.kind);
    const source = sourceOf(spec, context, (home) => selectionSource(new Selector(spec, home)));
    const work = workOn(source, async (taken) => {
      const entities = taken.rows.filter(source.matches).map(({ entity }) => entity);
      const sizes = entities.map((entity) => ({ key: entity.key, bytes: entityBytes(entity) }));
      const findings = [
        sums([
          [["entities"], entities.length],
          ...entities
            .flatMap((entity) => factsOf(entity, unindexed))
            .map((path): [Path, number] => [path, 1]),
        ]),
        top(
          "largest",
          sizes.map(({ key, bytes }) => ({
            rank: `${1e9 - bytes}${keyOrder(key).slice(0, 200)}`,
            item: { ...placeOf(key), bytes },
          })),
        ),
      ];
      for (const reference of references)
        findings.push(...(await dangling(context.db, entities, reference)));
      return { ...decided(taken, []), findings };
    });
    return about(spec, work);
  },
  report: (findings, spec) => reportOf(findings, validate(auditSchema, spec)),
};

function placeOf({ partitionId: { namespaceId }, path }: Key): JsonObject {
  return { key: pathToJson(path), ...(namespaceId && { namespace: namespaceId }) };
}

async function dangling(
  db: Database,
  entities: Entity[],
  reference: Reference,
): Promise<Findings[]> {
  // A key of another project or database cannot be looked up from here.
  const links = entities.map((entity) => ({
    key: entity.key,
    targets: targetsOf(entity, reference).filter((target) => isLocal(db, target)),
  }));
  const missing = new Set<string>();
  for (
    let keys = [
      ...new Map(
        links.flatMap(({ targets }) => targets).map((key) => [keyOrder(key), key]),
      ).values(),
    ];
    keys.length > 0;
  ) {
    const found = await db.lookupUpTo(keys, MAX_PAGE_BYTES);
    for (const [i, key] of keys.slice(0, found.length).entries())
      if (!found[i]) missing.add(keyOrder(key));
    keys = keys.slice(found.length);
  }
  const broken = links.flatMap(({ key, targets }) => {
    const target = targets.find((each) => missing.has(keyOrder(each)));
    const item = target && {
      ...placeOf(key),
      property: reference.property,
      target: pathToJson(target.path),
    };
    return item ? [{ rank: keyOrder(key).slice(0, 200), item }] : [];
  });
  return [sums([[["dangling", reference.property], broken.length]]), top("dangling", broken)];
}
