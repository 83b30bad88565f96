/** A page of a copy: what each entity of the source becomes here. */
import type { Change, Failure } from "../../changes/change.ts";
import type { Relocation } from "../../changes/relocation.ts";
import { withUnindexed } from "../../changes/rules/unindexed.ts";
import { type KindsConfig, kindSettings } from "../../changes/settings.ts";
import type { Database } from "../../datastore/calls/database.ts";
import { pathToJson } from "../../datastore/values/key-json.ts";
import type { Entity, EntityResult, Key } from "../../datastore/wire/messages.ts";
import { kindOf } from "../../datastore/wire/names.ts";
import { keyOrder } from "../../datastore/wire/order.ts";
import { show } from "../../input/json.ts";
import { afterRules, type Configured, type Decide, Overfull } from "../../jobs/operation.ts";
import { invalid } from "../../runtime/status.ts";
import { attempts } from "../backfill/attempts.ts";
import type { Transformer } from "../backfill/transform.ts";
import { counterparts, differences } from "./compare.ts";

const NAMES_SHOWN = 5;

export interface Copying {
  relocation: Relocation;
  transform?: Transformer;
  existing: "fail" | "keep" | "replace";
  move?: boolean;
  dryRun?: boolean;
  /** It puts entities back as they were, as an undo does. */
  restores: boolean;
  /** What is under each entity comes too, and so does its history. */
  takesTrees: boolean;
  /** Entities of several namespaces may have one copy. */
  merges: boolean;
  sourceIn(db: Database): Database;
}

export function copying({ db, config }: Configured<KindsConfig>, how: Copying): Decide {
  const { relocation, transform, existing, move, dryRun, restores, takesTrees, merges } = how;
  // Done before the rules do it, this lets a second run see that the copy is already there.
  const asStored = ({ key, properties }: Entity): Entity => {
    const settings = kindSettings(config, kindOf(key));
    return settings.strict && !restores
      ? { key, properties: withUnindexed(properties, settings) }
      : { key, properties };
  };
  const copiesOf = attempts({
    before: (original) => relocation.entity(original),
    transform,
    after({ after, puts }, { key }): { copy?: Entity } {
      if (puts.length > 0) throw invalid("the transform of a copy cannot put other entities");
      return { copy: after && asStored({ key, properties: after }) };
    },
  });

  /** Undefined if the entity is skipped. */
  function fateOf(
    row: EntityResult,
    copy: Entity,
    there?: EntityResult,
  ): Change | Failure | undefined {
    const { key } = row.entity;
    const names = there && differences(copy.properties, there.entity.properties);
    const isSame = names?.length === 0;
    if (isSame ? !move : names && existing === "keep") return undefined;
    if (names && !isSame && existing === "fail") return { key, cause: clash(copy.key, names) };
    const bringsHistory =
      takesTrees && !there && !restores && kindSettings(config, kindOf(key)).history;
    const put: Change = isSame
      ? { key: copy.key, before: there, after: there?.entity.properties, counts: 0 }
      : {
          key: copy.key,
          before: there,
          after: copy.properties,
          shared: merges,
          erases: bringsHistory,
        };
    return move ? { key, before: row, puts: [put], isMove: true, erases: takesTrees } : put;
  }

  /** A rename can give two entities one copy. `replace` would then lose the first, so both fail. */
  async function collisions(rows: EntityResult[]): Promise<Map<EntityResult, Failure>> {
    const pairs = (existing === "replace" ? rows : []).flatMap((row) => {
      const { key } = row.entity;
      return relocation
        .originals(relocation.key(key), key.partitionId.namespaceId)
        .flatMap((rival) => (keyOrder(rival) === keyOrder(key) ? [] : { row, rival }));
    });
    const found = await how.sourceIn(db).lookup(pairs.map(({ rival }) => rival));
    const failureOf = (row: EntityResult, { path }: Key): Failure => ({
      key: row.entity.key,
      cause: `its copy would have the same key as that of ${show(pathToJson(path))}`,
    });
    return new Map(
      pairs.filter((_, i) => found[i]).map(({ row, rival }) => [row, failureOf(row, rival)]),
    );
  }

  return async ({ rows, rest }) => {
    const keys = rows.map(({ entity }) => relocation.key(entity.key));
    const sources = new Map<string, Key>();
    for (const [i, { entity }] of rows.entries()) {
      const id = keyOrder(keys[i] ?? entity.key);
      // Two entities have one copy, so the second must see the first's.
      if (sources.has(id)) throw new Overfull(i);
      sources.set(id, entity.key);
    }
    const copies = await copiesOf(rows.map(({ entity }) => entity));
    const [found, collided] = await Promise.all([
      counterparts(db, keys, rows.length),
      collisions(rows),
      db.reserveIds(dryRun ? [] : keys),
    ]);
    const changes: Change[] = [];
    const failures: Failure[] = [];
    const leftOut: Key[] = [];
    for (const [i, row] of rows.entries()) {
      const made = collided.get(row) ?? copies[i] ?? {};
      const fate = "cause" in made ? made : made.copy && fateOf(row, made.copy, found[i]);
      if (fate && "cause" in fate) failures.push(fate);
      else if (fate) changes.push(fate);
      else if (move || !("copy" in made && made.copy)) leftOut.push(row.entity.key);
    }
    const skipped = rows.length - changes.length - failures.length;
    const rules = { keepManaged: true, origin: restores ? ("undo" as const) : ("job" as const) };
    return afterRules({ changes, failures, skipped, leftOut, rest, rules }, (made) => ({
      ...made,
      // A retry reads the source by the keys of the failures.
      failures: made.failures.map((failure) =>
        move || failures.includes(failure)
          ? failure
          : { ...failure, key: sources.get(keyOrder(failure.key)) ?? failure.key },
      ),
      // A move is a delete and a write, and counts once.
      counted: -made.changes.filter(({ puts }) => puts && puts[0]?.counts !== 0).length,
    }));
  };
}

function clash({ path }: Key, names: string[]): string {
  const more = names.length > NAMES_SHOWN ? ` and ${names.length - NAMES_SHOWN} more` : "";
  return `${show(pathToJson(path))} is already there, and differs in ${names.slice(0, NAMES_SHOWN).map(show).join(", ")}${more}; set existing to keep or replace`;
}
